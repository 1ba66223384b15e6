// `$batch`: the order and the failures of its requests, in either form.
import { badRequest } from '../../../../shared/errors.js';
import type { Limits } from '../../../../shared/wire/limits.js';
import { FailedCall } from '../../json/door.js';
import { parseJson } from '../../json/exact-json.js';
import { errorResponse, pastLimit } from '../errors.js';
import type { Visit } from '../exchange.js';
import { type ODataRequest, type ODataResponse, preference, versionOf } from '../message.js';
import type { Work } from '../perform.js';
import { readJsonBatch, writeJsonBatch } from './json-batch.js';
import { readMultipart, writeMultipart } from './multipart.js';

/** An atomic group, or without a name one request. */
export interface Group {
  readonly name?: string;
  readonly requests: ODataRequest[];
  readonly dependsOn: string[];
}

export interface GroupOutcome {
  readonly group: Group;
  readonly responses: ODataResponse[];
  /** The request that failed. */
  readonly failed?: number;
}

function readGroups({ body, headers }: ODataRequest, isJson: boolean, limits: Limits): Group[] {
  if (!Buffer.isBuffer(body)) throw badRequest('A batch needs a body of type application/json or multipart/mixed.');
  let parts = 0;
  const count = (): void => {
    if (++parts > limits.batchCalls)
      throw pastLimit('batchCalls', `The batch holds more than ${limits.batchCalls} requests`);
  };
  const groups = isJson
    ? readJsonBatch(parseJson(body, limits), count)
    : readMultipart(body, headers['content-type'] ?? '', count);
  // Older multipart clients number each change set from the start.
  const lists = groups.map(({ requests }) => requests);
  for (const scope of isJson ? [lists.flat()] : lists) {
    const ids = scope.flatMap(({ id }) => id ?? []);
    if (new Set(ids).size < ids.length) throw badRequest('Two requests of the batch have the same id.');
  }
  return groups;
}

const notRun = (message: string): ODataResponse => errorResponse({ code: 'FAILED_DEPENDENCY', message });

/** `run` performs the work of the group with that number. */
export async function answerBatch(
  batch: ODataRequest,
  visit: Visit,
  limits: Limits,
  run: (work: Work, number: number) => Promise<void>,
): Promise<ODataResponse> {
  const isJson = !/^multipart/i.test(batch.headers['content-type'] ?? '');
  const wish = preference(batch, 'continue-on-error');
  const goesOn = wish === undefined ? isJson : wish !== 'false';
  const inherited = { 'odata-maxversion': versionOf(batch.headers), ...(isJson && { accept: batch.headers.accept }) };
  const failures = new Set<string | undefined>();
  const outcomes: GroupOutcome[] = [];
  for (const [number, group] of readGroups(batch, isJson, limits).entries()) {
    const requests = group.requests.map((request) => ({ ...request, headers: { ...inherited, ...request.headers } }));
    const work: Work = { visit, requests, responses: [] };
    let failure = group.dependsOn.some((id) => failures.has(id))
      ? notRun('A request that this one depends on failed.')
      : undefined;
    try {
      if (!failure && requests.length) await run(work, number);
    } catch (error) {
      if (!(error instanceof FailedCall) || error.error.code === 'CANCELLED') throw error;
      failure = errorResponse(error.error);
    }
    if (!failure) {
      outcomes.push({ group, responses: work.responses });
      continue;
    }
    // A failure at the commit falls to the last request.
    const failed = Math.min(work.responses.length, requests.length - 1);
    const undone = notRun('Another request of this group failed, and the group stands or falls as a whole.');
    outcomes.push({ group, failed, responses: requests.map((_, at) => (at === failed ? failure : undone)) });
    for (const { id = '' } of requests) {
      failures.add(id).add(group.name);
      visit.earlier.delete(id);
    }
    if (!goesOn) break;
  }
  const response = isJson ? writeJsonBatch(outcomes) : writeMultipart(outcomes);
  if (wish !== undefined && goesOn) response.headers['preference-applied'] = 'odata.continue-on-error';
  return response;
}
