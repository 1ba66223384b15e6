// The JSON form of `$batch`.
import * as z from 'zod';
import { badRequest } from '../../../../shared/errors.js';
import { isJsonObject, JSON_TYPE, RawJson, writeJson } from '../../json/exact-json.js';
import { quoted, unsupported } from '../errors.js';
import type { ODataResponse } from '../message.js';
import type { Group, GroupOutcome } from './batch.js';

const requestId = z.union([z.string(), z.int().transform(String)]);

const jsonRequest = z.object({
  id: requestId,
  method: z.string(),
  url: z.string(),
  atomicityGroup: z.string().optional(),
  dependsOn: z.array(requestId).default([]),
  headers: z.record(z.string(), z.string()).default({}),
  body: z.unknown().optional(),
  if: z.unknown().optional(),
});

function checkRequest(given: unknown, at: number): z.output<typeof jsonRequest> {
  const { data, error } = jsonRequest.safeParse(given);
  const place = error?.issues[0]?.path.join('.') ?? '';
  if (!data) throw badRequest(`Request ${at + 1} of the batch is malformed at ${quoted(place)}.`);
  if (data.if !== undefined) throw unsupported('"if" in a batch');
  return data;
}

/** `count` is told of each request, and may refuse it. */
export function readJsonBatch(json: unknown, count: () => void): Group[] {
  const requests = isJsonObject(json) && json.requests;
  if (!Array.isArray(requests)) throw badRequest('A JSON batch must be { "requests": [ … ] }.');
  const groups: Group[] = [];
  const seen = new Set<string>();
  for (const [at, given] of requests.entries()) {
    count();
    const { id, atomicityGroup: name, dependsOn, method, url, headers, body } = checkRequest(given, at);
    const unknown = dependsOn.find((other) => !seen.has(other));
    if (unknown !== undefined)
      throw badRequest(`Request ${quoted(id)} depends on ${quoted(unknown)}, which does not come before it.`);
    if (name === undefined || groups.at(-1)?.name !== name) {
      if (name !== undefined && seen.has(name))
        throw badRequest(`The requests of the group ${quoted(name)} must stand together.`);
      groups.push({ name, requests: [], dependsOn: [] });
    }
    const lowered = Object.fromEntries(Object.entries(headers).map(([key, value]) => [key.toLowerCase(), value]));
    const group = groups.at(-1) as Group;
    group.requests.push({ id, method: method.toUpperCase(), url, headers: lowered, body });
    group.dependsOn.push(...new Set(dependsOn));
    seen.add(id).add(name ?? id);
  }
  return groups;
}

function embedded({ headers, body }: ODataResponse): unknown {
  if (typeof body !== 'string') return body?.toString('base64url');
  return headers['content-type']?.startsWith('application/json') ? new RawJson(body) : body;
}

export function writeJsonBatch(outcomes: GroupOutcome[]): ODataResponse {
  const responses = outcomes.flatMap(({ group, responses: own }) =>
    own.map((response, at) => {
      const { status, headers } = response;
      return { id: group.requests[at]?.id, atomicityGroup: group.name, status, headers, body: embedded(response) };
    }),
  );
  return { status: 200, headers: { 'content-type': JSON_TYPE }, body: writeJson({ responses }) };
}
