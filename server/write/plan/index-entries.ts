import { keyValues } from '../../../shared/model/entity-type.js';
import { groupBy } from '../../group-by.js';
import { collated, hasCanonicalKeys } from '../../mapping/equality.js';
import { SqlBuilder } from '../../mapping/sql-builder.js';
import { columnOf, type Table, type Unique } from '../../mapping/tables.js';
import type { Runner } from '../../postgres/session/connection.js';
import { type Change, type IndexEntry, resultOf, writesAny } from './change.js';

/** Asks the database which rows collide in indexes where only it can tell, if their order could matter. */
export async function readIndexEntries(runner: Runner, changes: readonly Change[]): Promise<void> {
  const reads = [...groupBy(changes, (change) => change.table)].flatMap(([table, own]) =>
    table.uniques.flatMap((unique) => {
      const isOpaque = unique.computed || !unique.fields.every((field) => hasCanonicalKeys(columnOf(table, field)));
      const touching = isOpaque ? own.filter((change) => writesAny(change, unique.fields)) : [];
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
  const { from, values } = sql.rows(
    'u',
    columns,
    rows.map((row) => keyValues(unique.fields, row)),
  );
  const named = columns.map((column, at) => `${collated(`${values[at]}`, column)} as ${column.sql}`);
  const parts = unique.parts.map((_, at) => `p${at}`).join(', ');
  const held = `row(${unique.parts.join(', ')})`;
  const conditions = [unique.predicate ?? 'true', unique.nullsDistinct ? `${held} is not null` : 'true'];
  const answers = await runner.run(
    sql.finish(
      // An entry is named by the first row that has it.
      `select case when held then min(u.n) over (partition by held, ${parts}) end from ${from}, lateral ` +
        `(select (${conditions.join(') and (')}), ${unique.parts.join(', ')} from (select ${named.join(', ')}) r) e(held, ${parts}) order by u.n`,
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
