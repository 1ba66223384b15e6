// OData requests as calls. One that writes, or an atomic group, is one call in one transaction.
import { TierwireError } from '../../../shared/errors.js';
import { HeapCost } from '../../limits/heap-cost.js';
import { checkReplySize } from '../../limits/encoded-size.js';
import { Transaction } from '../../postgres/session/transaction.js';
import { ActiveCall } from '../../calls/active-call.js';
import { dispatch } from '../../calls/dispatch.js';
import type { Origin } from '../../calls/origin.js';
import { exactlyOnce } from '../../calls/receipts.js';
import type { Answer, BuiltInMethod, Runtime } from '../../calls/runtime.js';
import { headerOf, succeeded } from '../json/door.js';
import { writeJson } from '../json/exact-json.js';
import { odataError, quoted, unsupported } from './errors.js';
import { Exchange, type Visit } from './exchange.js';
import type { ODataRequest, ODataResponse } from './message.js';
import { metadataDocument, serviceDocument } from './read/metadata.js';
import { readResource } from './read/read.js';
import { allowOnly, decoded } from './url/options.js';
import { resolve } from './read/resource.js';
import { writeResource } from './write/write.js';

export interface Work {
  readonly visit: Visit;
  readonly requests: readonly ODataRequest[];
  /** Filled as they succeed, so after a failure its length tells which request failed. */
  responses: ODataResponse[];
}

const works = new WeakMap<ActiveCall, Work>();

const isRead = ({ method }: ODataRequest): boolean => method === 'GET' || method === 'HEAD';

async function answer(call: ActiveCall, visit: Visit, request: ODataRequest): Promise<ODataResponse> {
  const exchange = new Exchange(call, visit, request);
  const { options } = exchange;
  if (headerOf(request.headers, 'odata-isolation') ?? headerOf(request.headers, 'isolation'))
    throw odataError('PRECONDITION_FAILED', 'Snapshot isolation across requests is not supported.');
  let path = decoded(exchange.path);
  if (path === '$batch') throw odataError('METHOD_NOT_ALLOWED', '$batch takes POST, and cannot be part of a batch.');
  if (path === '$entity' && isRead(request)) {
    path = exchange.localPath(options.get('$id') ?? '$entity');
    options.delete('$id');
  }
  const isDocument = path === '' || path === '$metadata';
  if (isDocument ? !isRead(request) : !/^(GET|HEAD|POST|PUT|PATCH|DELETE)$/.test(request.method))
    throw odataError('METHOD_NOT_ALLOWED', `${quoted(request.method)} cannot be used on this resource.`);
  if (isDocument) {
    allowOnly(options, []);
    return path ? metadataDocument(exchange) : serviceDocument(exchange);
  }
  if (options.has('$levels')) throw unsupported('$levels outside $expand');
  if (!isRead(request)) return writeResource(exchange, await resolve(exchange, path));
  const read = async (): Promise<ODataResponse> => readResource(exchange, await resolve(exchange, path));
  if (!options.has('$expand')) return read();
  return call.session.snapshot((runner) => {
    if (runner instanceof Transaction) call.session.base = runner;
    return read();
  });
}

function remember({ visit, requests, responses }: Work): void {
  const [id, response] = [requests[responses.length - 1]?.id, responses.at(-1)];
  if (id !== undefined && response) visit.earlier.set(id, response);
}

async function answerAll(call: ActiveCall, work: Work): Promise<Answer> {
  const { bytes } = work.visit;
  work.responses = [];
  for (const request of work.requests) {
    const response = await answer(call, work.visit, request);
    work.visit.bytes += response.body?.length ?? 0;
    checkReplySize(work.visit.bytes, 'json', call.rules.settings.limits.replyBytes);
    call.memory.cover((work.visit.bytes - bytes) * HeapCost.jsonByte);
    work.responses.push(response);
    remember(work);
  }
  // All that a receipt keeps: bodies would outlive the rules that they were cut by.
  return { value: work.responses.map(({ path = null, headers }) => [path, 'location' in headers]) };
}

function workOf(call: ActiveCall): Work {
  const work = works.get(call);
  if (work) return work;
  throw new TierwireError('NOT_FOUND', 'OData is served only at its own path.');
}

function writeOnce(call: ActiveCall): Promise<Answer> {
  const work = workOf(call);
  const replay = (earlier: Answer): Promise<Answer> => {
    work.responses = [];
    for (const [path, created] of earlier.value as Array<[string | null, boolean]>) {
      const location = `${work.visit.root}${path}`;
      work.responses.push({
        status: 204,
        headers: created ? { location, 'odata-entityid': location } : {},
        path: path ?? undefined,
      });
      remember(work);
    }
    return Promise.resolve(earlier);
  };
  const { written, bytes } = work.visit;
  return exactlyOnce(call, { looksFirst: true, replay }, () => {
    // An attempt that met a deadlock has sent nothing.
    Object.assign(work.visit, { written, bytes });
    return answerAll(call, work);
  });
}

export const odataMethods = new Map<string, BuiltInMethod>([
  ['read', (call) => answerAll(call, workOf(call))],
  ['write', writeOnce],
]);

/** `started` hears of the call before it runs. `key` names its receipt. A failure is thrown as a `FailedCall`. */
export async function perform(
  runtime: Runtime,
  origin: Origin,
  work: Work,
  key: string | undefined,
  started: (call: ActiveCall) => void,
): Promise<void> {
  const writes = !work.requests.every(isRead);
  // A receipt holds a digest of the arguments, by which a key that is used for another request is refused.
  const args =
    key === undefined
      ? []
      : work.requests.map(({ method, url, body }) => [method, url, Buffer.isBuffer(body) ? body : writeJson(body)]);
  const call = new ActiveCall(runtime, origin, [0, '$odata', writes ? 'write' : 'read', args, { key }]);
  works.set(call, work);
  started(call);
  succeeded(await dispatch(call));
}
