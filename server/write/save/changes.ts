// Turns the items of a save into the plain changes that the planner takes.
import { slots } from '../../../shared/model/entity-type.js';
import { refuseUnsavedParent } from '../../../shared/tracking/entity-tables.js';
import type { Entry } from '../../../shared/tracking/entry.js';
import { SqlBuilder } from '../../mapping/sql-builder.js';
import { columnOf, type Reference, type Table, type Unique } from '../../mapping/tables.js';
import { type Change, type Holding, resultOf, writesAny } from './change.js';
import { groupBy, type Item, kindOf, type Saving, writtenFields } from './item.js';

export interface ItemChange extends Change {
  readonly item: Item;
}

const NO_PARENTS: Change['parents'] = new Map();

export function changesOf({ workspace }: Saving, items: readonly Item[]): ItemChange[] {
  const byEntry = new Map<Entry, ItemChange>();
  for (const item of items) {
    const { entry, current } = item;
    const fields = writtenFields(entry, workspace.claims.get(entry));
    const kind = kindOf(entry);
    if (!entry.tracked || (kind === 'update' && !fields.length)) continue;
    const after = slots(entry.values.length);
    for (const { index } of fields) after[index] = entry.values[index];
    byEntry.set(entry, {
      item,
      table: workspace.data.tables.of(entry.type),
      kind,
      before: current,
      fields,
      after,
      parents: NO_PARENTS,
    });
  }
  for (const [entry, change] of byEntry) {
    for (const reference of entry.parents && !entry.removed ? change.table.references : []) {
      const { foreignKey } = reference;
      const parent = foreignKey && entry.parents?.[foreignKey.index];
      if (!parent || parent.stored) continue;
      const supplier = byEntry.get(parent) ?? refuseUnsavedParent(entry, parent, foreignKey.index);
      change.parents = (change.parents.size ? new Map(change.parents) : new Map<Reference, Change>()).set(
        reference,
        supplier,
      );
    }
  }
  return [...byEntry.values()];
}

/** Asks the database what the rows hold in indexes with expressions or a predicate, where their order could matter. */
export async function workOutHoldings(saving: Saving, changes: readonly Change[]): Promise<void> {
  const questions = [...groupBy(changes, (change) => change.table)].flatMap(([table, own]) =>
    table.uniques.flatMap((unique) => {
      const touching = unique.computed ? own.filter((change) => writesAny(change, unique.fields)) : [];
      const matters = touching.length > 1 && touching.some(({ kind }) => kind === 'update');
      return matters ? askHoldings(saving, table, unique, touching) : [];
    }),
  );
  await Promise.all(questions);
}

async function askHoldings(
  { transaction }: Saving,
  table: Table,
  unique: Unique,
  changes: readonly Change[],
): Promise<void> {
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
  const answers = await transaction.run(
    sql.finish(
      `select (select ${held}::text from (select ${named.join(', ')}) r where (${conditions.join(') and (')})) ` +
        `from unnest(${lists.join(', ')}) with ordinality u(${columns.map((_, at) => `c${at}`).join(', ')}, n) order by u.n`,
    ),
  );
  for (const [at, change] of changes.entries()) {
    const answer = (offset: number): string | undefined => answers[at * 2 + offset]?.[0] ?? undefined;
    const holding: Holding = {
      before: change.before && answer(0),
      after: change.kind === 'delete' ? undefined : answer(1),
    };
    change.holds = (change.holds ?? new Map<Unique, Holding>()).set(unique, holding);
  }
}
