import cors from '@fastify/cors';
import fastifyStatic from '@fastify/static';
import websocket from '@fastify/websocket';
import type { FastifyInstance } from 'fastify';
import { isLoopbackRequest } from '../access/constraints/origin.js';
import { drain } from './drain.js';
import { features } from './features.js';
import { addHttpChannel } from '../channels/http-channel.js';
import type { Runtime } from '../calls/runtime.js';
import { addSocketChannel } from '../channels/socket-channel.js';
import { type StartOptions, startRuntime } from './start-runtime.js';

async function addRoutes(app: FastifyInstance, runtime: Runtime, { exposeAll }: StartOptions): Promise<void> {
  const { server, channels, limits } = runtime.settings;
  if (exposeAll) {
    app.addHook('onRequest', async (request, reply) => {
      if (isLoopbackRequest(request.raw)) return;
      await reply.code(403).send({
        error: { code: 'FORBIDDEN', message: '--expose-all answers only requests with a loopback Host and Origin.' },
      });
    });
  }
  const { origins, credentials } = server.cors;
  if (origins.length) {
    const methods = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'];
    const exposedHeaders = ['etag', 'location', 'odata-version', 'retry-after'];
    await app.register(cors, {
      origin: origins.includes('*') ? '*' : origins,
      credentials,
      methods,
      exposedHeaders,
      maxAge: 7200,
    });
  }
  if (!app.hasDecorator('websocketServer'))
    await app.register(websocket, { options: { maxPayload: limits.requestBytes } });
  for (const feature of features) await feature(app, runtime);
  for (const [name, { type, path }] of Object.entries(channels)) {
    await app.register(async (scope) =>
      (type === 'http' ? addHttpChannel : addSocketChannel)(scope, runtime, name, path),
    );
  }
  if (server.static)
    await app.register(async (scope) =>
      scope.register(fastifyStatic, { root: server.static as string, dotfiles: 'ignore' }),
    );
}

/** Starts a gateway and adds its routes to `app`. It closes with `app`. */
export async function mount(app: FastifyInstance, options: StartOptions): Promise<Runtime> {
  const runtime = await startRuntime(options, app.log);
  app.addHook('preClose', () => drain(runtime));
  app.addHook('onClose', () => runtime.close());
  await app.register((scope) => addRoutes(scope, runtime, options), { prefix: options.settings.server.basePath });
  return runtime;
}
