// Which writes of a save have to wait for which.
import { type Field, type KeyValue, keyOf, type Row } from '../../../shared/model/entity-type.js';
import { comparedParts } from '../../../shared/model/synonyms.js';
import type { WriteKind } from '../batch.js';
import { columnOf, type Reference, type Table, type Unique } from '../../mapping/tables.js';
import { type Change, type IndexEntry, resultOf, writesAny } from './change.js';
import type { Part } from './step.js';

export interface Write extends Part {
  readonly change: Change;
  readonly kind: WriteKind;
  fields: readonly Field[];
  nulls: readonly Field[];
  waits: Set<Wait>;
  waiters: Set<Wait>;
  /** Its place among the save's changes, so that generated keys follow the order in which entities were made. */
  rank: number;
}

export type Cause =
  /** The write points at a parent that is not there yet. */
  | { readonly kind: 'parent'; readonly reference: Reference }
  /** The write takes away a parent that a child still points at. */
  | { readonly kind: 'child'; readonly reference: Reference }
  /** The write takes a unique value that another row still holds. */
  | { readonly kind: 'unique'; readonly unique: Unique }
  /** The write continues an earlier one of the same row. */
  | { readonly kind: 'sequel' };

export interface Wait {
  readonly write: Write;
  readonly on: Write;
  readonly cause: Cause;
  /** Both may be in one statement, since foreign keys are checked at its end. */
  readonly together: boolean;
}

/** Most writes wait for nothing, and share this until they do. */
const NO_WAITS = new Set<Wait>();

export function createWrite(
  change: Change,
  kind: WriteKind,
  fields: readonly Field[],
  nulls: readonly Field[],
  main: boolean,
): Write {
  return { change, kind, fields, nulls, main, waits: NO_WAITS, waiters: NO_WAITS, rank: 0 };
}

export function addWait(write: Write, on: Write, cause: Cause, together = false): void {
  const wait = { write, on, cause, together };
  write.waits = (write.waits === NO_WAITS ? new Set<Wait>() : write.waits).add(wait);
  on.waiters = (on.waiters === NO_WAITS ? new Set<Wait>() : on.waiters).add(wait);
}

export function dropWait(wait: Wait): void {
  wait.write.waits.delete(wait);
  wait.on.waiters.delete(wait);
}

/** The writes of a save, and what has to be arranged before the first of them. */
export class Dependencies {
  readonly writes: Write[];
  readonly reserved = new Map<Field, Set<Change>>();
  defers = false;
  private readonly byChange = new Map<Change, Write>();
  private readonly byTable = new Map<Table, Write[]>();

  constructor(changes: readonly Change[]) {
    this.writes = changes.map((change) => createWrite(change, change.kind, change.fields, [], true));
    let rank = 0;
    for (const write of this.writes) {
      write.rank = rank++;
      if (write.kind === 'insert') this.byChange.set(write.change, write);
      const known = this.byTable.get(write.change.table);
      if (known) known.push(write);
      else this.byTable.set(write.change.table, [write]);
    }
    for (const [table, writes] of this.byTable) {
      for (const reference of table.references)
        if (this.byTable.has(reference.parent)) this.addForeignKeyWaits(reference, writes);
      for (const unique of table.uniques) this.addUniqueWaits(unique, writes);
    }
  }

  /** Arranges for the key that `reference` points at to be known before `parent` is written, if that can be done. */
  reserve(parent: Change, { references }: Reference): boolean {
    const unknown = references.filter((field) => parent.kind === 'insert' && parent.after[field.index] === undefined);
    const fromGrandparent = (field: Field): boolean => parent.fields.includes(field);
    if (unknown.some((field) => fromGrandparent(field) || !columnOf(parent.table, field).default)) return false;
    for (const field of unknown) this.reserved.set(field, (this.reserved.get(field) ?? new Set<Change>()).add(parent));
    return true;
  }

  private addForeignKeyWaits(reference: Reference, children: Write[]): void {
    const { fields, references, parent: parentTable, child: childTable } = reference;
    const arriving = new Map<KeyValue | undefined, Write>();
    const leaving = new Map<KeyValue | undefined, Write>();
    for (const write of this.byTable.get(parentTable) ?? []) {
      const { change } = write;
      if (!writesAny(change, references)) continue;
      if (change.kind !== 'delete') arriving.set(keyOf(references, resultOf(change)), write);
      if (change.before) leaving.set(keyOf(references, change.before), write);
    }
    const parts = comparedParts(reference);
    arriving.delete(undefined);
    leaving.delete(undefined);
    // A trigger may look for the parent of the row that it is given.
    const canShare = parentTable === childTable && !childTable.catalog.hasBeforeTriggers;

    for (const write of children) {
      const { change } = write;
      if (!writesAny(change, fields)) continue;
      const pointer = change.parents.get(reference);
      const named = !pointer && arriving.size && change.kind !== 'delete' ? keyOf(parts, resultOf(change)) : undefined;
      const parent = pointer ? this.byChange.get(pointer) : arriving.get(named);
      if (parent && (pointer || parent !== write)) {
        const together =
          canShare && write.kind === 'insert' && parent.kind === 'insert' && this.reserve(parent.change, reference);
        addWait(write, parent, { kind: 'parent', reference }, together);
      }
      const former = leaving.size && change.before && leaving.get(keyOf(parts, change.before));
      if (former && former !== write && former !== parent) {
        addWait(
          former,
          write,
          { kind: 'child', reference },
          canShare && write.kind === 'delete' && former.kind === 'delete',
        );
      }
    }
  }

  private addUniqueWaits(unique: Unique, writes: Write[]): void {
    const touching = writes.filter(({ change }) => writesAny(change, unique.fields));
    if (touching.every(({ kind }) => kind === 'insert') || touching.every(({ kind }) => kind === 'delete')) return;
    const entries = touching.map((write) => [write, indexEntryOf(write.change, unique)] as const);
    const releasing = new Map(
      entries.filter(([, { before, after }]) => before !== after).map(([write, { before }]) => [before, write]),
    );
    for (const [write, { after }] of entries) {
      const holder = after !== undefined && releasing.get(after);
      if (!holder || holder === write) continue;
      if (unique.deferrable) this.defers = true;
      else addWait(write, holder, { kind: 'unique', unique });
    }
  }
}

function indexEntryOf(change: Change, unique: Unique): IndexEntry {
  const read = change.indexEntries?.get(unique);
  if (read || unique.computed) return read ?? { before: undefined, after: undefined };
  const entryFor = (row: Row): KeyValue | undefined => {
    if (unique.nullsDistinct) return keyOf(unique.fields, row);
    return JSON.stringify(unique.fields.map((field) => keyOf([field], row) ?? null));
  };
  return {
    before: change.before && entryFor(change.before),
    after: change.kind === 'delete' ? undefined : entryFor(resultOf(change)),
  };
}
