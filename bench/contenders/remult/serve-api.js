import Fastify from 'fastify';
import { createPostgresDataProvider } from 'remult/postgres';
import { remultApi } from 'remult/remult-fastify';
import { BODY_LIMIT } from '../contract.js';

export async function serveApi(connectionString, options) {
  const dataProvider = createPostgresDataProvider({ configuration: { connectionString, idleTimeoutMillis: 0 } });
  const app = Fastify({ bodyLimit: BODY_LIMIT });
  await app.register(remultApi({ dataProvider, ensureSchema: false, logApiEndPoints: false, ...options }));
  return app.listen({ host: '127.0.0.1', port: 0 });
}
