import type pg from 'pg';

/** Gives a function that runs one of the statements, prepared under its name, and returns its rows as arrays. */
export function prepared<Name extends string>(statements: Record<Name, string>) {
  return async <Row extends unknown[]>(db: pg.Pool | pg.PoolClient, name: Name, ...values: unknown[]): Promise<Row[]> =>
    (await db.query<Row>({ name, text: statements[name], values, rowMode: 'array' })).rows;
}

export async function transaction<T>(pool: pg.Pool, work: (db: pg.PoolClient) => Promise<T>): Promise<T> {
  const db = await pool.connect();
  try {
    await db.query('begin');
    const result = await work(db);
    await db.query('commit');
    return result;
  } catch (error) {
    await db.query('rollback');
    throw error;
  } finally {
    db.release();
  }
}
