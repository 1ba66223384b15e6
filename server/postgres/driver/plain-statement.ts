import type pg from 'pg';
import { textTypes } from './driver-types.js';
import type { Executed, Statement, TextRow } from './statement-batch.js';

/** pg's own promise is made in a way that keeps each result alive until a full collection. */
export const sendQuery = <Row extends pg.QueryResultRow>(
  client: pg.PoolClient,
  config: pg.QueryConfig,
): Promise<pg.QueryResult<Row>> =>
  new Promise((resolve, reject) =>
    client.query<Row>(config, (error, result) => (error ? reject(error) : resolve(result))),
  );

/** What `StatementBatch` does for one statement, through pg's public interface alone. */
export async function sendStatement(
  client: pg.PoolClient,
  { text, values }: Statement,
  name: string | undefined,
): Promise<Executed> {
  const config: pg.QueryArrayConfig = { text, values, name, rowMode: 'array', types: textTypes };
  const { rows, command, oid, rowCount } = await sendQuery<TextRow>(client, config);
  return {
    rows,
    tag: [command, command === 'INSERT' ? oid : null, rowCount].filter((part) => part !== null).join(' '),
  };
}
