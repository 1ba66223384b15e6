// Requests to the JSON door and to OData, and what a script would read of their responses.
import { steady } from './support.js';

export interface DoorRequest {
  method: string;
  path: string;
  headers: Record<string, string>;
  body?: string;
}

export interface DoorResponse {
  status: number;
  headers: Record<string, string>;
  body: string;
}

export interface DoorExchange {
  step: string;
  request: DoorRequest;
  response: DoorResponse;
}

/** Stands for the gateway's origin, whose port differs from run to run. */
export const ORIGIN = 'http://gateway.example';

const HEADERS = ['content-type', 'etag', 'location', 'odata-version', 'preference-applied', 'www-authenticate'];

export async function send(url: string, { path, ...init }: DoorRequest): Promise<DoorResponse> {
  const response = await fetch(url + path, init);
  const neutral = (text: string) => text.replaceAll(url, ORIGIN);
  const headers = [...response.headers].filter(([name]) => HEADERS.includes(name));
  return {
    status: response.status,
    headers: Object.fromEntries(headers.map(([name, value]) => [name, neutral(value)])),
    body: neutral(await response.text()),
  };
}

export const tokenIn = ({ body }: DoorResponse): string => JSON.parse(body).result.token;

/** A link's cursor is opaque. That the old link still works is shown by following it. */
const opaque = (key: string, value: unknown) => (key.endsWith('nextLink') ? typeof value : value);

/** Keeps the digits of numbers that a double cannot hold. */
function readJson(text: string): unknown {
  const exact = text.replace(/"(?:\\.|[^\\"])*"|(-?\d{16,})/g, (all, digits) => (digits ? `{"digits":"${all}"}` : all));
  return JSON.parse(exact, opaque);
}

/** Each element's attributes by its path, so that elements and attributes may be added. */
function readXml(text: string): unknown {
  const elements: Record<string, unknown> = {};
  const path: string[] = [];
  for (const [, closes, tag, rest, empty] of text.matchAll(/<(\/?)([\w:]+)([^>]*?)(\/?)>/g)) {
    if (!closes) {
      const attributes = Object.fromEntries([...rest!.matchAll(/([\w:]+)="([^"]*)"/g)].map((pair) => pair.slice(1)));
      path.push(`${tag}(${attributes.Name ?? attributes.Term ?? attributes.Path ?? attributes.Property ?? ''})`);
      elements[path.join('/')] = attributes;
    }
    if (closes || empty) path.pop();
  }
  return elements;
}

/** Each part's id, status and JSON. */
const readMultipart = (text: string) =>
  [...text.matchAll(/^content-id: (.*)|^HTTP\/1\.1 (\d+)|^(\{.*)/gim)].map(
    ([, id, status, json]) => id ?? status ?? readJson(json!),
  );

function readBody(type: string, body: string): unknown {
  if (type.startsWith('application/x-ndjson')) return body.trim().split('\n').map(readJson);
  if (type.startsWith('application/json')) return readJson(body);
  if (type.startsWith('application/xml')) return readXml(body);
  return type.startsWith('multipart/mixed') ? readMultipart(body) : body;
}

export function contentOf({ status, headers, body }: DoorResponse) {
  const type = headers['content-type']?.replace(/boundary=.*/, 'boundary');
  return { status, headers: { ...headers, 'content-type': type }, body: steady(readBody(type ?? '', body)) };
}
