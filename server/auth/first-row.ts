import type { Queryable } from '../postgres/driver/queryable.js';

export async function firstRow<Row extends object>(
  db: Queryable,
  sql: string,
  values: unknown[],
): Promise<Row | undefined> {
  const { rows } = await db.query<Row>(sql, values);
  return rows[0];
}
