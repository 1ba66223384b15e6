import { createRequire } from 'node:module';
import type { Knex } from 'knex';
import type pg from 'pg';
import { badRequest } from '../../../shared/errors.js';
import type { Session } from '../../postgres/session/session.js';

// Loaded on first use: most gateways never need it, and it is slow to load.
const load = createRequire(import.meta.url);

/** A knex whose statements run in the call's session, and so inside its transaction if it has one. */
export function knexFor(session: Session): Knex {
  const createKnex = load('knex') as (config: Knex.Config) => Knex;
  const connection = {
    query(config: pg.QueryConfig, callback: (error: unknown, result?: pg.QueryResult) => void): void {
      session.raw(config).then((result) => callback(null, result), callback);
    },
  };
  // A pool in the form of tarn's, which knex takes in the place of its own. The session does the pooling.
  const connectionPool = {
    acquire: () => ({ promise: Promise.resolve(connection) }),
    release: () => true,
    destroy: async () => {},
    numFree: () => 1,
    numUsed: () => 0,
    numPendingAcquires: () => 0,
  };
  const knex = createKnex({ client: 'pg', compileSqlOnError: false, connectionPool });
  const refuse = (): never => {
    throw badRequest(
      'Use call.db.transaction for a transaction, and query.stream() for a stream: call.db.knex has neither.',
    );
  };
  const client: Knex.Client = knex.client;
  client.transaction = client.stream = refuse;
  return knex;
}
