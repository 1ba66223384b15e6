import { sameWire } from '../../../shared/model/codec.js';
import { type Field, type Row, slots } from '../../../shared/model/entity-type.js';
import type { Entry } from '../../../shared/tracking/entry.js';
import type { Transaction } from '../../postgres/session/transaction.js';
import type { Access } from '../../access/access.js';
import type { WriteKind } from '../hooks/define-hooks.js';
import type { ClientClaim, Workspace } from '../workspace.js';

/** What the stages of one save share. */
export interface Saving {
  readonly workspace: Workspace;
  readonly transaction: Transaction;
  /** The rules of the code that saves. */
  readonly access: Access;
}

/** One entity on its way through a save. */
export interface Item {
  readonly entry: Entry;
  /** The rules that its change faces. */
  readonly guard: Access;
  /** The fields that `guard` answers for: not those that hooks go on to write. */
  readonly guarded: readonly Field[];
  /** The row as it is stored, locked and whole. Undefined for a new entity, and when the row is gone or hidden. */
  current: Row | undefined;
}

export const kindOf = ({ removed, stored }: Entry): WriteKind => (removed ? 'delete' : stored ? 'update' : 'insert');

/** A value that a client sent is written even when it equals the stored one, or the version would tell that it does. */
export function writtenFields(entry: Entry, claim: ClientClaim | undefined): Field[] {
  if (entry.removed) return [];
  const written = slots<Field>(entry.type.fields.length);
  let count = 0;
  for (const field of entry.type.fields) {
    if (field.readOnly || field.version) continue;
    const value = entry.values[field.index];
    const sent = value !== undefined && claim?.fields.includes(field) && sameWire(value, claim.values[field.index]);
    if (sent || entry.isChanged(field) || entry.unsavedParentOver(field)) written[count++] = field;
  }
  written.length = count;
  return written;
}

export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const known = groups.get(key);
    if (known) known.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
