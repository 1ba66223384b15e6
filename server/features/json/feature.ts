// `POST /rpc/<destination>/<method>` and `/openapi.json`.
import { once } from 'node:events';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { badRequest, TierwireError } from '../../../shared/errors.js';
import type { Description } from '../../../shared/model/description.js';
import { ReplyKind, type WireCall, type WireError } from '../../../shared/wire/envelope.js';
import { ActiveCall } from '../../calls/active-call.js';
import { dispatch } from '../../calls/dispatch.js';
import type { Feature } from '../feature.js';
import { cancelOnClose } from '../../channels/http-failures.js';
import { findMethod } from '../../calls/invoke-service.js';
import type { Origin } from '../../calls/origin.js';
import type { Runtime } from '../../calls/runtime.js';
import { statusOf } from '../../calls/wire-error.js';
import { callOnce, enter, headerOf, prepareDoor, succeeded } from './door.js';
import { JSON_TYPE, parseJson, writeJson } from './exact-json.js';
import { openApiDocument, STREAM_TYPE } from './openapi.js';
import { readArguments } from './read-arguments.js';
import { receiptKeyOf } from './receipt-key.js';
import { unpackReply } from '../../calls/entities/unpack.js';
import { errorToJson, resultToJson } from './write-reply.js';

type CallRequest = FastifyRequest<{ Params: { destination: string; method: string }; Body: Buffer | undefined }>;

/** The other built-in methods speak in entity tables, for which there is OData. */
const isBuiltIn = ({ destination, method }: CallRequest['params']): boolean =>
  destination === '$auth' || (destination === '$data' && method === 'describe');

function wireCallOf(runtime: Runtime, origin: Origin, { params, body, headers }: CallRequest): WireCall {
  const { destination, method } = params;
  const asking = new ActiveCall(runtime, origin, [0, '', '', []]);
  const found = isBuiltIn(params) ? undefined : findMethod(asking, destination, method)[1];
  if (!body) throw badRequest('The request needs a body of type application/json: the list of arguments.');
  const json = body.length ? parseJson(body, runtime.settings.limits) : [];
  if (!Array.isArray(json)) throw badRequest('The body must be a JSON array with one item for each argument.');
  const key = receiptKeyOf(headers);
  if (key !== undefined && !found?.transactional)
    throw badRequest(`${method} is not @Transactional, so a key cannot keep it from running twice.`);
  const { args, tables } = readArguments(runtime.data.tables.model, found?.schemas ?? [], json);
  return [0, destination, method, args, { tables, key }];
}

/** The status waits for a stream's first line, so that a failure before it still has its own. */
function writeLine(reply: FastifyReply, json: unknown): boolean {
  const response = reply.raw;
  if (!response.headersSent) {
    for (const [name, value] of Object.entries(reply.hijack().getHeaders()))
      if (value !== undefined) response.setHeader(name, value);
    response.writeHead(200, {
      'content-type': STREAM_TYPE,
      'cache-control': 'no-transform',
      'x-accel-buffering': 'no',
    });
  }
  return response.write(`${writeJson(json)}\n`);
}

async function answerCall(runtime: Runtime, request: CallRequest, reply: FastifyReply): Promise<unknown> {
  const origin = await enter(runtime, request, reply, headerOf(request.headers, 'tierwire-session'));
  let wire: WireCall;
  try {
    wire = wireCallOf(runtime, origin, request);
  } catch (error) {
    // Whoever may not make the call is told that, and nothing about its arguments.
    const { destination, method } = request.params;
    if (!isBuiltIn(request.params))
      await callOnce(runtime, origin, reply, [0, '$data', 'resendable', [destination, method]]);
    throw error;
  }
  const call = new ActiveCall(runtime, origin, wire);
  const response = reply.raw;
  cancelOnClose(response, [call]);
  const last = await dispatch(call, (item) =>
    writeLine(reply, resultToJson(call, item)) ? undefined : once(response, 'drain', { signal: call.signal }),
  );
  if (last[1] === ReplyKind.end) writeLine(reply, { end: true });
  else if (response.headersSent) writeLine(reply, errorToJson(runtime.data.tables.model, last[2] as WireError));
  else return reply.type(JSON_TYPE).send(writeJson(resultToJson(call, succeeded(last))));
  return void response.end();
}

export const jsonFeature: Feature = async (app, runtime) => {
  await app.register(async (scope) => {
    prepareDoor(scope, runtime, {
      types: ['application/json'],
      sendError: (reply, error) =>
        reply
          .code(statusOf(error.code))
          .type(JSON_TYPE)
          .send(writeJson(errorToJson(runtime.data.tables.model, error))),
    });
    scope.post('/rpc/:destination/:method', (request: CallRequest, reply) => answerCall(runtime, request, reply));
    scope.all('/rpc/*', () => {
      throw new TierwireError('NOT_FOUND', 'A call is POST /rpc/<destination>/<method>.');
    });
    scope.get('/openapi.json', async (request, reply) => {
      const origin = await enter(runtime, request, reply);
      const [, , packed] = await callOnce(runtime, origin, reply, [0, '$data', 'describe', []]);
      const base = request.routeOptions.url?.slice(0, -'/openapi.json'.length) || '/';
      return reply
        .type(JSON_TYPE)
        .send(writeJson(openApiDocument(unpackReply(packed) as Description, base, runtime.settings)));
    });
  });
};
