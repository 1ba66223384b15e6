// What the JSON and the OData door have in common: the way from an HTTP request to a call, and back.
import type { IncomingHttpHeaders } from 'node:http';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { badRequest, TierwireError } from '../../../shared/errors.js';
import { ReplyKind, type WireCall, type WireError, type WireReply } from '../../../shared/wire/envelope.js';
import type { Settings } from '../../config/settings.js';
import { ActiveCall } from '../../calls/active-call.js';
import { dispatch } from '../../calls/dispatch.js';
import { cancelOnClose, discardBody, explainRequestError } from '../../channels/http-failures.js';
import { gateBodies, holdUntilSent } from '../../channels/request-memory.js';
import { HeapCost, jsonRequestCost } from '../../limits/heap-cost.js';
import { MemoryClaim } from '../../limits/memory-claim.js';
import { identify, type Origin } from '../../calls/origin.js';
import type { Runtime } from '../../calls/runtime.js';
import { toWireError } from '../../calls/wire-error.js';

/** A failure that `dispatch` has already logged and put into words. */
export class FailedCall extends Error {
  constructor(readonly error: WireError) {
    super(error.message);
  }
}

export function succeeded(reply: WireReply): WireReply {
  if (reply[1] === ReplyKind.error) throw new FailedCall(reply[2] as WireError);
  return reply;
}

export const headerOf = (headers: IncomingHttpHeaders, name: string): string | undefined => headers[name]?.toString();

/** How much more an object takes as an entity than the parser counts for it, at the most. */
const PARSED_TO_SAVED = 6;

/** These doors are part of the HTTP channel: they come under its constraint, and close with it. */
export async function enter(
  runtime: Runtime,
  request: FastifyRequest,
  reply: FastifyReply,
  session?: string,
): Promise<Origin> {
  const names = Object.entries(runtime.settings.channels).flatMap(([name, { type }]) => (type === 'http' ? name : []));
  const channel = names.includes('http') ? 'http' : names[0];
  if (channel === undefined) throw new TierwireError('NOT_FOUND', 'This gateway has no HTTP channel.');
  if (session !== undefined && !/^[\w-]{8,64}$/.test(session))
    throw badRequest('Tierwire-Session must be 8 to 64 letters, digits, hyphens or underscores.');
  const origin = await identify(runtime, request.raw, channel, { session });
  origin.response = reply;
  origin.format = 'json';
  origin.keep = (claim, streams) => holdUntilSent(runtime, reply.raw, claim, streams);
  if (Buffer.isBuffer(request.body)) {
    const { requestMemory } = runtime.settings.limits;
    const claim = (origin.claim = new MemoryClaim(runtime.memory, origin.callerKey));
    origin.keep(claim);
    // The parser stops at `requestMemory`, so any more than this must be punctuation inside of strings.
    const most = request.body.length * HeapCost.jsonByte + requestMemory * PARSED_TO_SAVED;
    await claim.reserve(Math.min(jsonRequestCost(request.body), most), true);
  }
  return origin;
}

/** Runs one call, and throws its failure. */
export async function callOnce(
  runtime: Runtime,
  origin: Origin,
  reply: FastifyReply,
  wire: WireCall,
): Promise<WireReply> {
  const call = new ActiveCall(runtime, origin, wire);
  cancelOnClose(reply.raw, [call]);
  return succeeded(await dispatch(call));
}

export const takesPasswords = ({ security: { login } }: Settings): boolean => !!login && !login.jwt;

function challengesOf({ settings }: Runtime, { headers }: FastifyRequest): string[] {
  // A script's request would make the browser open its password dialog.
  const basic = takesPasswords(settings) && headers['sec-fetch-dest'] !== 'empty';
  return [...(basic ? ['Basic realm="Tierwire", charset="UTF-8"'] : []), 'Bearer realm="Tierwire"'];
}

function addErrorHeaders(runtime: Runtime, reply: FastifyReply, { code, details }: WireError): void {
  if (code === 'UNAUTHENTICATED') void reply.header('www-authenticate', challengesOf(runtime, reply.request));
  const { retryAfter } = (details ?? {}) as { retryAfter?: unknown };
  if (code === 'RATE_LIMITED' && typeof retryAfter === 'number')
    void reply.header('retry-after', Math.ceil(retryAfter / 1000));
}

interface DoorOptions {
  /** None may be a type that a form can send, so that a browser asks before another site's page posts. */
  readonly types: string[];
  sendError(reply: FastifyReply, error: WireError): FastifyReply;
}

/** Makes `scope` take bodies as bytes, and answer failures in the door's own form. */
export function prepareDoor(scope: FastifyInstance, runtime: Runtime, door: DoorOptions): void {
  const wireErrorOf = (cause: unknown): WireError => {
    if (cause instanceof FailedCall) return cause.error;
    const explained = explainRequestError(cause, runtime, door.types.join(' or '));
    return toWireError(explained, runtime.nextRequestId(), runtime.log);
  };
  scope.removeAllContentTypeParsers();
  const options = { parseAs: 'buffer', bodyLimit: runtime.settings.limits.requestBytes } as const;
  scope.addContentTypeParser(door.types, options, (_request, body, done) => done(null, body));
  scope.addHook('onRequest', (_request, reply, done) => {
    void reply.headers({ 'cache-control': 'private, no-cache', 'x-content-type-options': 'nosniff' });
    done();
  });
  gateBodies(scope, runtime);
  scope.setErrorHandler(async (cause, request, reply) => {
    await discardBody(request.raw);
    const error = wireErrorOf(cause);
    addErrorHeaders(runtime, reply, error);
    return door.sendError(reply, error);
  });
}
