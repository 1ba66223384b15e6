import pg from 'pg';
import type { Queryable } from '../../server/postgres/driver/queryable.js';

/** Runs `work` on one connection, as introspection needs. */
export async function withConnection<T>(url: string, work: (db: Queryable) => Promise<T>): Promise<T> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return await work(client);
  } finally {
    await client.end();
  }
}
