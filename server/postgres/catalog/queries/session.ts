import type { Queryable } from '../../driver/queryable.js';
import { setConfig, TEXT_FORMS } from '../../driver/session-settings.js';

const SETTINGS = {
  ...TEXT_FORMS,
  search_path: 'pg_catalog, pg_temp',
  intervalstyle: 'iso_8601',
  timezone: 'UTC',
  jit: 'off',
};

/**
 * Runs catalog queries in one snapshot, under settings that make PostgreSQL print names and constants
 * in a form that any other session reads back. `db` must be one connection outside a transaction.
 */
export async function inCatalogSession<T>(db: Queryable, read: () => Promise<T>): Promise<T> {
  await db.query('begin isolation level repeatable read read only');
  try {
    await db.query(`select ${setConfig(SETTINGS, true)}`);
    const result = await read();
    await db.query('commit');
    return result;
  } catch (error) {
    // On a broken connection the rollback fails too, and would hide the cause.
    await db.query('rollback').catch(() => undefined);
    throw error;
  }
}

/**
 * The rows of `sql`, whose `$1` is `argument` as JSON. Both ways it is JSON text, so the connection's
 * type parsers play no part. A null becomes an absent property, and an oid a string.
 */
export async function selectJson<Row>(db: Queryable, sql: string, argument: unknown): Promise<Row[]> {
  const { rows } = await db.query<{ json: string }>(
    `select json_strip_nulls(coalesce(json_agg(found), '[]'))::text as json from (${sql}) found`,
    [JSON.stringify(argument)],
  );
  return JSON.parse(rows[0]?.json ?? '[]') as Row[];
}

/** SQL for the oids in a `selectJson` argument that is a list of them. */
export const givenOids = '(select jsonb_array_elements_text($1::jsonb)::oid)';

/** SQL that is true for an application's own object, given its catalog, its oid and its `pg_namespace` row as `n`. */
export function isApplicationObject(catalog: string, oid: string): string {
  return `(n.nspname !~ '^pg_' and n.nspname not in ('information_schema', 'tierwire')
    and ${oid} not in (select objid from pg_depend where deptype = 'e' and classid = '${catalog}'::regclass)
    and n.oid not in (select objid from pg_depend where deptype = 'e' and classid = 'pg_namespace'::regclass))`;
}

/** SQL for the names of a relation's columns, given an array of their numbers. */
export function columnNames(relation: string, numbers: string): string {
  return `array(select attname::text from unnest(${numbers}) with ordinality part(number, place)
    join pg_attribute on attrelid = ${relation} and attnum = number order by place)`;
}
