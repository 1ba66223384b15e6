// Single rows, for batches that cannot be ordered whole.
import { type Field, type KeyValue, type Row, slots } from '../../../shared/model/entity-type.js';
import type { Reference, Table, Unique } from '../../mapping/tables.js';
import { type Batch, type BatchRow, inSaveOrder, type WriteKind } from '../batch.js';

/** What a save does to one row. Rows are by field index. */
export interface Change extends BatchRow {
  readonly table: Table;
  readonly kind: WriteKind;
  /** The stored row; undefined for an insert. */
  readonly before: Row | undefined;
  /** The fields to write, including those whose value a new parent will supply. */
  readonly fields: readonly Field[];
  /** The values of `fields`, as far as they are known. */
  readonly after: Row;
  readonly parents: Map<Reference, Change>;
  /** What the row holds in each index with expressions or a predicate, as the database worked it out. */
  indexEntries?: Map<Unique, IndexEntry>;
}

/** A row's entry in a unique index before and after its change; undefined where it has none. */
export interface IndexEntry {
  readonly before: KeyValue | undefined;
  readonly after: KeyValue | undefined;
}

/** A parent outside these batches is written before them, so nothing waits for it. */
export function changesOf(batches: readonly Batch[]): Change[] {
  const byBatch = new Map(batches.map((batch): [Batch, Change[]] => [batch, []]));
  const changes = inSaveOrder(batches).flatMap(({ batch, row }): Change | [] => {
    if (!batch.changes(row)) return [];
    const { table, kind, stored, fields, values } = batch;
    const after = slots(table.columns.length);
    const change = {
      batch,
      row,
      table,
      kind,
      before: stored[row],
      fields: fields[row] ?? [],
      after,
      parents: new Map(),
    };
    for (const { index } of change.fields) after[index] = values[index]?.[row];
    return ((byBatch.get(batch) ?? [])[row] = change);
  });
  for (const { batch, row, table, parents } of changes) {
    for (const reference of batch.parents.size ? table.references : []) {
      const known = reference.foreignKey && batch.parents.get(reference.foreignKey);
      const parent = known && byBatch.get(known.batch)?.[known.rows[row] ?? -1];
      if (parent) parents.set(reference, parent);
    }
  }
  return changes;
}

/** The row as it will be stored, as far as that is known. */
export const resultOf = ({ batch, row }: Change): Row => batch.expected(row);

export function writesAny(change: Change, fields: readonly Field[]): boolean {
  if (change.kind !== 'update') return true;
  for (const field of fields) if (change.fields.includes(field)) return true;
  return false;
}
