// The multipart form of `$batch`. Text is read as Latin-1, which keeps every byte.
import { randomUUID } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import { badRequest } from '../../../../shared/errors.js';
import { quoted } from '../errors.js';
import type { ODataRequest, ODataResponse } from '../message.js';
import type { Group, GroupOutcome } from './batch.js';

const MULTIPART = /^multipart\/mixed\b/i;

interface Part {
  readonly headers: Record<string, string>;
  readonly rest: string;
}

function splitHead(text: string): { lines: string[]; rest: string } {
  const blank = /(?:^|\r?\n)\r?\n/.exec(text);
  const head = blank ? text.slice(0, blank.index) : text.trimEnd();
  return { lines: head ? head.split(/\r?\n/) : [], rest: blank ? text.slice(blank.index + blank[0].length) : '' };
}

function headersOf(lines: string[]): Record<string, string> {
  return Object.fromEntries(
    lines.map((line) => {
      const colon = line.indexOf(':');
      if (colon < 1 || /[\0\r]/.test(line)) throw badRequest(`The batch has a malformed header: ${quoted(line)}.`);
      return [line.slice(0, colon).trim().toLowerCase(), line.slice(colon + 1).trim()];
    }),
  );
}

function* partsOf(text: string, contentType: string): Generator<Part> {
  const [, inQuotes, bare] = /boundary=(?:"([^"]{1,200})"|([^\s;"]{1,200}))/i.exec(contentType) ?? [];
  const boundary = (inQuotes ?? bare)?.replace(/[^\w]/g, '\\$&');
  if (!boundary) throw badRequest('The content type of a multipart batch needs a boundary.');
  let start: number | undefined;
  for (const line of text.matchAll(new RegExp(`(?:^|\\r?\\n)--${boundary}(--)?[ \\t]*(?:\\r?\\n|$)`, 'g'))) {
    if (start !== undefined) {
      const { lines, rest } = splitHead(text.slice(start, line.index));
      yield { headers: headersOf(lines), rest };
    }
    if (line[1]) return;
    start = line.index + line[0].length;
  }
  throw badRequest('The multipart batch ends before its closing boundary.');
}

function requestOf({ headers: outer, rest: message }: Part): ODataRequest {
  const { lines, rest } = splitHead(message.replace(/^[\r\n]+/, ''));
  const requestLine = Buffer.from(lines[0] ?? '', 'latin1').toString();
  const [, method, url] = /^([A-Za-z]+) (.*) HTTP\/1\.[01]$/.exec(requestLine.trim()) ?? [];
  if (!method || url === undefined || !/^application\/http\b/i.test(outer['content-type'] ?? ''))
    throw badRequest('Each part of a batch must be of type application/http, and start like "GET Orders HTTP/1.1".');
  const headers = headersOf(lines.slice(1));
  const body = rest.trim() ? Buffer.from(rest, 'latin1') : undefined;
  return { method: method.toUpperCase(), url, headers, body, id: outer['content-id'] ?? headers['content-id'] };
}

/** `count` is told of each part, and may refuse it. */
export function readMultipart(body: Buffer, contentType: string, count: () => void): Group[] {
  const counted = (part: Part): ODataRequest => {
    count();
    return requestOf(part);
  };
  return Array.from(partsOf(body.toString('latin1'), contentType), (part) => {
    const type = part.headers['content-type'] ?? '';
    if (!MULTIPART.test(type)) return { requests: [counted(part)], dependsOn: [] };
    const requests = Array.from(partsOf(part.rest, type), counted);
    if (!requests.length) count();
    return { name: '', requests, dependsOn: [] };
  });
}

const headText = (headers: Record<string, string>): string =>
  Object.entries(headers)
    .map(([name, value]) => `${name.replace(/\b[a-z]/g, (first) => first.toUpperCase())}: ${value}\r\n`)
    .join('');

function httpPart({ status, headers, body = '' }: ODataResponse, id: string | undefined): string {
  const contentId = id === undefined ? '' : `Content-ID: ${id}\r\n`;
  const outer = `Content-Type: application/http\r\nContent-Transfer-Encoding: binary\r\n${contentId}`;
  const inner = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headText(headers)}`;
  return [outer, inner, Buffer.from(body).toString('latin1')].join('\r\n');
}

function enclose(prefix: string, parts: string[]): { type: string; text: string } {
  const boundary = `${prefix}_${randomUUID()}`;
  const text = `${parts.map((part) => `--${boundary}\r\n${part}\r\n`).join('')}--${boundary}--\r\n`;
  return { type: `multipart/mixed; boundary=${boundary}`, text };
}

export function writeMultipart(outcomes: GroupOutcome[]): ODataResponse {
  const parts = outcomes.map(({ group: { name, requests }, responses, failed }) => {
    const written = responses.map((response, at) => httpPart(response, requests[at]?.id));
    // A change set that failed is answered by its one error.
    if (failed !== undefined || name === undefined) return written[failed ?? 0] ?? '';
    const { type, text } = enclose('changesetresponse', written);
    return `Content-Type: ${type}\r\n\r\n${text}`;
  });
  const { type, text } = enclose('batchresponse', parts);
  return { status: 200, headers: { 'content-type': type }, body: Buffer.from(text, 'latin1') };
}
