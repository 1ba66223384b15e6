// The OData endpoint's route.
import type { FastifyReply, FastifyRequest } from 'fastify';
import { badRequest } from '../../../shared/errors.js';
import type { ActiveCall } from '../../calls/active-call.js';
import type { Feature } from '../feature.js';
import { cancelOnClose } from '../../channels/http-failures.js';
import type { Origin } from '../../calls/origin.js';
import { enter, headerOf, prepareDoor } from '../json/door.js';
import { receiptKeyOf } from '../json/receipt-key.js';
import { answerBatch } from './batch/batch.js';
import { errorResponse } from './errors.js';
import type { Visit } from './exchange.js';
import { type ODataRequest, type ODataResponse, versionOf } from './message.js';
import { Names } from './names.js';
import { odataMethods, perform, type Work } from './perform.js';
import { allowOnly, readQueryString } from './url/options.js';

const send = (reply: FastifyReply, { status, headers, body }: ODataResponse): FastifyReply =>
  reply
    .code(status)
    .headers({ ...headers, 'odata-version': versionOf(reply.request.headers) })
    .send(body);

function rootOf({ host }: FastifyRequest, { caller }: Origin, path: string): string {
  const root = `${caller.secure ? 'https' : 'http'}://${host}${path}/`;
  if (/^[\w.:[\]-]+$/.test(host) && URL.canParse(root)) return root;
  throw badRequest('The Host header is malformed.');
}

export const odataFeature: Feature = async (app, runtime) => {
  const { odata, limits } = runtime.settings;
  if (!odata) return;
  const names = new Names(runtime.data.tables.model);
  const path = `${app.prefix.replace(/\/$/, '')}${odata.path}`;
  runtime.builtIns.set('$odata', odataMethods);

  const answer = async (http: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> => {
    const { headers, body } = http;
    const origin = await enter(runtime, http, reply);
    const visit: Visit = { names, root: rootOf(http, origin, path), earlier: new Map(), written: 0, bytes: 0 };
    const tunnelled = http.method === 'POST' ? headerOf(headers, 'x-http-method')?.toUpperCase() : undefined;
    const url = http.url.slice(path.length).replace(/^\//, '');
    const request: ODataRequest = { method: tunnelled ?? http.method, url, headers, body };
    const key = receiptKeyOf(headers);
    const calls: ActiveCall[] = [];
    cancelOnClose(reply.raw, calls);
    const started = (call: ActiveCall): void => {
      calls[0] = call;
      if (reply.raw.destroyed) cancelOnClose(reply.raw, calls);
    };
    const run = (work: Work, number = 0): Promise<void> =>
      perform(runtime, origin, work, key && `${key}.${number}`, started);
    if (headers['repeatability-request-id']) void reply.header('repeatability-result', 'accepted');
    const batch = request.method === 'POST' && /^(?:\$|%24)batch(?:\?(.*))?$/.exec(url);
    if (batch) {
      allowOnly(readQueryString(batch[1] ?? '').options, []);
      return send(reply, await answerBatch(request, visit, limits, run));
    }
    const work: Work = { visit, requests: [request], responses: [] };
    await run(work);
    return send(reply, work.responses[0] as ODataResponse);
  };

  await app.register(async (scope) => {
    prepareDoor(scope, runtime, {
      types: ['application/json', 'multipart/mixed'],
      sendError: (reply, error) => send(reply, errorResponse(error)),
    });
    for (const url of [odata.path, `${odata.path}/*`])
      scope.route({ method: ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'], url, handler: answer });
  });
};
