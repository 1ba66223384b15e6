import Fastify from 'fastify';
import { createPostgresDataProvider } from 'remult/postgres';
import { remultApi } from 'remult/remult-fastify';
import { BODY_LIMIT } from '../../contract.js';
import { Customer, Line, Order, Product, Saves } from './model.js';

export async function serve(connectionString) {
  const app = Fastify({ bodyLimit: BODY_LIMIT });
  await app.register(
    remultApi({
      dataProvider: createPostgresDataProvider({ configuration: { connectionString, idleTimeoutMillis: 0 } }),
      entities: [Customer, Product, Order, Line],
      controllers: [Saves],
      ensureSchema: false,
      logApiEndPoints: false,
    }),
  );
  return app.listen({ host: '127.0.0.1', port: 0 });
}
