import type { Field, KeyValue, Row } from '../../../shared/model/entity-type.js';
import type { WriteKind } from '../hooks/define-hooks.js';
import type { Reference, Table, Unique } from '../../mapping/tables.js';

/** What a save does to one row. Rows are by field index. */
export interface Change {
  readonly table: Table;
  readonly kind: WriteKind;
  /** The stored row; undefined for an insert. */
  readonly before: Row | undefined;
  /** The fields to write, including those whose value a new parent will supply. */
  readonly fields: readonly Field[];
  /** The values of `fields`, as far as they are known. */
  readonly after: Row;
  parents: ReadonlyMap<Reference, Change>;
  /** What the row holds in each index with expressions or a predicate, as the database worked it out. */
  holds?: Map<Unique, Holding>;
}

/** A row's entry in a unique index before and after its change; undefined where it has none. */
export interface Holding {
  before: KeyValue | undefined;
  after: KeyValue | undefined;
}

/** One row of one statement. A change takes more than one only to get around a cycle. */
export interface RowWrite {
  readonly change: Change;
  readonly fields: readonly Field[];
  /** Those of `fields` that are null for now. */
  readonly nulls: readonly Field[];
  /** The change's own write, which moves the version on. */
  readonly main: boolean;
}

export interface WriteStep {
  readonly kind: WriteKind;
  readonly table: Table;
  readonly rows: readonly RowWrite[];
}

/** Draws a column's default for rows that are not inserted yet, so that others can point at them. */
export interface ReserveStep {
  readonly kind: 'reserve';
  readonly table: Table;
  readonly field: Field;
  readonly changes: readonly Change[];
}

/** Puts off the deferrable constraints until the commit. */
export interface DeferStep {
  readonly kind: 'defer';
}

export type Step = WriteStep | ReserveStep | DeferStep;

/** The row as it will be stored, as far as that is known. */
export function resultOf({ before = [], fields, after }: Change): Row {
  const row = before.slice();
  for (const { index } of fields) row[index] = after[index];
  return row;
}

export function writesAny(change: Change, fields: readonly Field[]): boolean {
  if (change.kind !== 'update') return true;
  for (const field of fields) if (change.fields.includes(field)) return true;
  return false;
}
