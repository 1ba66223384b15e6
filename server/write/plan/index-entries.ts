import { groupBy } from '../../group-by.js';
import { SqlBuilder } from '../../mapping/sql-builder.js';
import { columnOf, type Table, type Unique } from '../../mapping/tables.js';
import type { Runner } from '../../postgres/session/connection.js';
import { type Change, type IndexEntry, resultOf, writesAny } from './change.js';

/** Asks the database what the rows hold in indexes with expressions or a predicate, where their order could matter. */
export async function readIndexEntries(runner: Runner, changes: readonly Change[]): Promise<void> {
  const reads = [...groupBy(changes, (change) => change.table)].flatMap(([table, own]) =>
    table.uniques.flatMap((unique) => {
      const touching = unique.computed ? own.filter((change) => writesAny(change, unique.fields)) : [];
      const matters = touching.length > 1 && touching.some(({ kind }) => kind === 'update');
      return matters ? readIndex(runner, table, unique, touching) : [];
    }),
  );
  await Promise.all(reads);
}

async function readIndex(runner: Runner, table: Table, unique: Unique, changes: readonly Change[]): Promise<void> {
  const sql = new SqlBuilder();
  const rows = changes.flatMap((change) => [change.before ?? [], resultOf(change)]);
  const columns = unique.fields.map((field) => columnOf(table, field));
  const lists = columns.map((column) =>
    sql.list(
      rows.map((row) => row[column.field.index]),
      column,
    ),
  );
  const named = columns.map((column, at) => `${sql.item(`u.c${at}`, column)} as ${column.sql}`);
  const held = `row(${unique.parts.join(', ')})`;
  const conditions = [unique.predicate ?? 'true', unique.nullsDistinct ? `${held} is not null` : 'true'];
  const answers = await runner.run(
    sql.finish(
      `select (select ${held}::text from (select ${named.join(', ')}) r where (${conditions.join(') and (')})) ` +
        `from unnest(${lists.join(', ')}) with ordinality u(${columns.map((_, at) => `c${at}`).join(', ')}, n) order by u.n`,
    ),
  );
  for (const [at, change] of changes.entries()) {
    const answer = (offset: number): string | undefined => answers[at * 2 + offset]?.[0] ?? undefined;
    const entry: IndexEntry = {
      before: change.before && answer(0),
      after: change.kind === 'delete' ? undefined : answer(1),
    };
    change.indexEntries = (change.indexEntries ?? new Map<Unique, IndexEntry>()).set(unique, entry);
  }
}
