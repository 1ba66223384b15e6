import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { badRequest } from '../../shared/errors.js';
import { MESSAGE_TYPE, ReplyKind, STREAM_TYPE, type WireCall, type WireReply } from '../../shared/wire/envelope.js';
import { ActiveCall } from '../calls/active-call.js';
import { dispatch } from '../calls/dispatch.js';
import { cancelOnClose, discardBody, explainRequestError } from './http-failures.js';
import { identify, type Origin } from '../calls/origin.js';
import { callerOfHead, gateBodies, holdUntilSent } from './request-memory.js';
import { RequestMessage } from './request-message.js';
import type { Runtime } from '../calls/runtime.js';
import { encodeReplies, sendReplies } from './send-replies.js';
import { statusOf, toWireError } from '../calls/wire-error.js';

// None of these can be sent by a form, so a browser asks before it lets another site's page post one.
const ACCEPTED_TYPES = [MESSAGE_TYPE, 'application/x-msgpack', 'application/vnd.msgpack'];

async function stream(call: ActiveCall, reply: FastifyReply): Promise<void> {
  const response = reply.hijack().raw;
  cancelOnClose(response, [call]);
  for (const [name, value] of Object.entries(reply.getHeaders()))
    if (value !== undefined) response.setHeader(name, value);
  response
    .writeHead(200, { 'content-type': STREAM_TYPE, 'cache-control': 'no-transform', 'x-accel-buffering': 'no' })
    .flushHeaders();
  const frame = (item: WireReply): Buffer => {
    const message = encodeReplies([item]);
    const length = Buffer.allocUnsafe(4);
    length.writeUInt32BE(message.length);
    return Buffer.concat([length, message]);
  };
  const last = await dispatch(call, (item) =>
    response.write(frame(item)) ? undefined : once(response, 'drain', { signal: call.signal }),
  );
  response.end(frame(last));
}

/** It makes a promise only where a call has to wait, since calls come by the thousand. */
function answer(runtime: Runtime, origin: Origin, calls: WireCall[], reply: FastifyReply): Promise<unknown> | void {
  origin.response = reply;
  const active = calls.map((call) => new ActiveCall(runtime, origin, call));
  const [first] = active;
  if (active.length === 1 && first?.extras.credit !== undefined) return stream(first, reply);
  // Before they start, so that nothing runs for a caller who has already gone.
  if (reply.raw.destroyed) cancelOnClose(reply.raw, active);
  const replies = active.map((call) => dispatch(call));
  if (!replies.some((one) => one instanceof Promise)) return sendReplies(reply, replies as WireReply[]);
  cancelOnClose(reply.raw, active);
  return Promise.all(replies.map((one) => Promise.resolve(one))).then((all) => {
    sendReplies(reply, all);
    return reply;
  });
}

async function identifyLarge(
  runtime: Runtime,
  request: IncomingMessage,
  channel: string,
  message: RequestMessage,
): Promise<Origin> {
  await message.makeRoom(await callerOfHead(runtime, request));
  return identify(runtime, request, channel, message.read().header);
}

function admit(
  runtime: Runtime,
  origin: Origin,
  message: RequestMessage,
  reply: FastifyReply,
): Promise<unknown> | void {
  origin.keep = message.hold;
  const room = message.admit(origin);
  return room
    ? room.then(() => answer(runtime, origin, message.read().calls, reply) ?? reply)
    : answer(runtime, origin, message.read().calls, reply);
}

export function addHttpChannel(app: FastifyInstance, runtime: Runtime, channel: string, path: string): void {
  const { limits } = runtime.settings;
  app.removeAllContentTypeParsers();
  app.addContentTypeParser(ACCEPTED_TYPES, { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
  gateBodies(app, runtime);
  app.setErrorHandler(async (cause, request, reply) => {
    await discardBody(request.raw);
    const error = toWireError(explainRequestError(cause, runtime, MESSAGE_TYPE), runtime.nextRequestId(), runtime.log);
    return reply
      .code(statusOf(error.code))
      .type(MESSAGE_TYPE)
      .send(encodeReplies([[null, ReplyKind.error, error]]));
  });

  app.post(path, { bodyLimit: limits.requestBytes }, (request, reply) => {
    if (!(request.body instanceof Uint8Array)) throw badRequest(`The request needs a body of type ${MESSAGE_TYPE}.`);
    const keep: Origin['keep'] = (claim, streams) => holdUntilSent(runtime, reply.raw, claim, streams);
    const message = new RequestMessage(runtime, request.body, keep);
    const origin = message.isLarge
      ? identifyLarge(runtime, request.raw, channel, message)
      : identify(runtime, request.raw, channel, message.read().header);
    return origin instanceof Promise
      ? origin.then((known) => admit(runtime, known, message, reply) ?? reply)
      : admit(runtime, origin, message, reply);
  });
}
