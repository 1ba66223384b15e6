// What it means when the application gives a child another parent, or none.
import { TierwireError } from '../../errors.js';
import { sameWire } from '../../model/codec.js';
import type { Field, ForeignKey } from '../../model/entity-type.js';
import type { Entry } from '../state/entry.js';
import { needsParent, reconsiderRemoval, remove } from './removal.js';
import { followKey, keyPartOf, pointAt } from './values.js';

/** Throws when a stored entity's field cannot change. */
export function refuseIfFixed({ type }: Pick<Entry, 'type'>, field: Field): void {
  const reason = field.key
    ? 'it is part of the key of a saved entity. Remove the entity and add a new one'
    : (type.readOnly && !field.transient) || field.readOnly || field.version
      ? 'it is read-only'
      : undefined;
  if (!reason) return;
  const facts = { entity: type.name, field: field.name };
  throw new TierwireError('VALIDATION_FAILED', `${type.name}.${field.name} cannot change: ${reason}.`, facts);
}

/** Throws when moving `child` to `parent` would change a field that cannot change. */
export function checkMove(child: Entry, foreignKey: ForeignKey, parent: Entry): void {
  for (const field of child.stored ? foreignKey.fields : [])
    if (!sameWire(keyPartOf(child, parent, foreignKey, field), child.stored?.[field.index]))
      refuseIfFixed(child, field);
}

export function setParent(child: Entry, foreignKey: ForeignKey, parent: Entry | null): void {
  if (parent) checkMove(child, foreignKey, parent);
  else if (needsParent(foreignKey)) {
    if (child.removal !== 'removed') remove(child, 'orphaned');
    return;
  }
  pointAt(child, foreignKey, parent, followForeignKey);
  if (parent) afterMove(child, foreignKey);
}

/** Reacts to the application's write to one field of a foreign key. */
export function followForeignKey(child: Entry, foreignKey: ForeignKey, field: Field): void {
  if (child.values[field.index] === null && foreignKey.owned && !child.detached) setParent(child, foreignKey, null);
  else if (followKey(child, foreignKey, field)) afterMove(child, foreignKey);
}

function afterMove(child: Entry, foreignKey: ForeignKey): void {
  const { inverses, index, parentIndex } = foreignKey;
  if (child.removal) reconsiderRemoval(child, foreignKey);
  // A parent has room for one `hasOne` child, so the one that it had is taken out.
  const members = child.parents?.[index]?.collections?.[parentIndex]?.members;
  if (!members?.has(child) || !inverses.length || inverses.some(({ kind }) => kind !== 'hasOne')) return;
  for (const other of [...members]) if (other !== child) setParent(other, foreignKey, null);
}
