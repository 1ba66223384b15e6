import { type EntityType, type Field, type ForeignKey, type Row, slots } from '../../shared/model/entity-type.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import type { Table } from '../mapping/tables.js';
import type { Claim } from './workspace/request-entities.js';

export type WriteKind = 'insert' | 'update' | 'delete';

/** The rows of the same save that a batch's rows point at over one foreign key. Their keys may not exist yet. */
export interface NewParents {
  readonly batch: Batch;
  /** By row of the child's batch: the parent's row, if it is new. */
  readonly rows: Array<number | undefined>;
}

/** The entity behind a row, and what has to outlast a hook's changes to it. */
export interface TrackedRow {
  readonly entry: Entry;
  /** What a client said about it, until it is saved. */
  readonly claim: Claim | undefined;
  /** See `Batch.restricted`. */
  readonly restricted: readonly Field[] | undefined;
  /** See `Batch.stored`. */
  stored: Row | undefined;
}

/**
 * The rows of one table and one kind of write, on their way from a request or from entities to SQL. A list "by row"
 * has one item for each row; a `Row` is by field index.
 */
export class Batch {
  readonly type: EntityType;
  /** By field index, then by row: the values to write. Undefined leaves a column alone, or to a new parent. */
  readonly values: Array<unknown[] | undefined> = [];
  /** By row: the fields that it writes, those that a new parent supplies included. */
  readonly fields: Array<readonly Field[]> = [];
  /** By row: those of `fields` that face the caller's rules. Undefined for a row that is outside the rules. */
  readonly restricted: Array<readonly Field[] | undefined> = [];
  /** By row, unless it inserts: the key, and the values that the row must still hold. */
  readonly originals: Row[] = [];
  readonly parents = new Map<ForeignKey, NewParents>();
  /** The deferred fields that have to be read with the rows. */
  readonly deferred = new Set<Field>();
  /** By row, when the rows are entities. */
  tracked: readonly TrackedRow[] | undefined;
  /** The rows were read and locked. Otherwise the statement that writes them checks them. */
  locked = false;
  /** By row: what it held before the save, as far as that is known. No rule has cut it. */
  readonly stored: Array<Row | undefined> = [];
  /** By row: what it holds after the save, as far as that is known. Undefined when it is gone. */
  readonly written: Array<Row | undefined> = [];

  constructor(
    readonly table: Table,
    readonly kind: WriteKind,
    /** By row, ascending: its place in the save. Hooks, errors and generated keys follow this order. */
    readonly ranks: readonly number[],
  ) {
    this.type = table.type;
  }

  get size(): number {
    return this.ranks.length;
  }

  /** The fields that any row writes. */
  get writtenFields(): Field[] {
    return this.type.fields.filter(({ index }) => this.values[index]);
  }

  /** The rows that need a statement. An update that sets no field is only checked. */
  get changedRows(): number[] {
    const rows: number[] = [];
    for (let row = 0; row < this.size; row++) if (this.changes(row)) rows.push(row);
    return rows;
  }

  changes(row: number): boolean {
    return this.kind !== 'update' || !!this.fields[row]?.length;
  }

  /** For a batch of entities. */
  trackedAt(row: number): TrackedRow {
    const tracked = this.tracked?.[row];
    if (tracked) return tracked;
    throw new Error(`A row of ${this.type.name} has no entity.`);
  }

  writesAny(fields: readonly Field[]): boolean {
    return fields.some(({ index }) => this.values[index]);
  }

  /** The values of `field`, which the batch writes from now on. */
  column({ index }: Field): unknown[] {
    return (this.values[index] ??= this.ranks.map((): unknown => undefined));
  }

  /** The row as it will be stored, as far as that is known before it is written. */
  expected(row: number): Row {
    const result = (this.stored[row] ?? this.originals[row])?.slice() ?? slots(this.type.fields.length);
    for (const { index } of this.fields[row] ?? []) result[index] = this.values[index]?.[row];
    return result;
  }

  /** The newest that is known of a row, which always has its key once the row exists. */
  latest(row: number): Row {
    return this.written[row] ?? this.stored[row] ?? this.originals[row] ?? [];
  }
}

export interface BatchRow<Of extends Batch = Batch> {
  readonly batch: Of;
  readonly row: number;
}

export const rankOf = ({ batch, row }: BatchRow): number => batch.ranks[row] ?? 0;

/** The rows of several batches in the order of the save. */
export function inSaveOrder<Of extends Batch>(batches: readonly Of[]): Array<BatchRow<Of>> {
  const rows: Array<BatchRow<Of>> = [];
  for (const batch of batches) for (let row = 0; row < batch.size; row++) rows.push({ batch, row });
  return batches.length > 1 ? rows.sort((a, b) => rankOf(a) - rankOf(b)) : rows;
}
