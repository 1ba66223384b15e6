import { fastifyTRPCPlugin } from '@trpc/server/adapters/fastify';
import Fastify from 'fastify';
import { BODY_LIMIT } from '../contract.js';

// The Fastify adapter costs less per request than the standalone one.
export async function serveRouter(router, createContext) {
  // A batch names all its procedures in one path parameter.
  const app = Fastify({ bodyLimit: BODY_LIMIT, routerOptions: { maxParamLength: 5000 } });
  await app.register(fastifyTRPCPlugin, { trpcOptions: { router, createContext } });
  return app.listen({ host: '127.0.0.1', port: 0 });
}
