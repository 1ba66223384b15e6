// Asks PostgreSQL whether values that are spelled differently are equal, as under a collation that ignores case.
import type { Row } from '../../shared/model/entity-type.js';
import { collated, compare } from '../mapping/equality.js';
import type { Link } from '../mapping/link.js';
import { SqlBuilder } from '../mapping/sql-builder.js';
import type { Column } from '../mapping/tables.js';
import type { Runner } from '../postgres/session/connection.js';
import { forComparing } from './comparisons.js';

type Keys = ReadonlyArray<readonly unknown[]>;

/** The places of each child's key and of the parent's key that it names. */
export async function matchKeys(
  runner: Runner,
  link: Link,
  children: Keys,
  parents: Keys,
): Promise<Array<[number, number]>> {
  if (!children.length || !parents.length) return [];
  const sql = new SqlBuilder();
  const [child, parent] = [sql.rows('c', link.child, children), sql.rows('p', link.parent, parents)];
  const test = link.test(parent.values, child.values, 'parent');
  const found = await runner.run(
    sql.finish(`select c.n, p.n from ${child.from} join ${parent.from} on ${test} order by 1, 2`),
  );
  return found.map(([own, theirs]) => [Number(own) - 1, Number(theirs) - 1]);
}

/** By pair: whether `column` holds its two values equal. */
export async function areEqual(runner: Runner, column: Column, pairs: readonly Row[]): Promise<boolean[]> {
  const sql = new SqlBuilder();
  const { from, values } = sql.rows('v', [column, column], pairs);
  const [a = '', b = ''] = values.map((value) => collated(forComparing({ type: column.type, sql: value }), column));
  const found = await runner.run(sql.finish(`select ${compare(a, '=', b, column)} from ${from} order by v.n`));
  return found.map(([equal]) => equal === 't');
}
