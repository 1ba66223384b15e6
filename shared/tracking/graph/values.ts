// Writes values and keeps the links in step with them. It never decides that an entity is to be deleted.
import { sameWire } from '../../model/codec.js';
import type { Field, ForeignKey, Row } from '../../model/entity-type.js';
import { inheritedValue } from '../../model/synonyms.js';
import type { Entry } from '../state/entry.js';
import { setRows, setValue } from '../state/transitions.js';
import { standsFor } from '../state/watched-values.js';
import { link, lookUp, relink } from './links.js';

/** The value that one field of a foreign key takes from `parent`. A row that names it already keeps its own spelling. */
export function keyPartOf(child: Entry, parent: Entry, foreignKey: ForeignKey, field: Field): unknown {
  const { stored } = child;
  const reference = foreignKey.references[foreignKey.fields.indexOf(field)] as Field;
  const wire = parent.values[reference.index];
  const isUnedited = parent.stored && sameWire(wire, parent.stored[reference.index]);
  if (stored && isUnedited && lookUp(child, foreignKey, stored) === parent) return stored[field.index];
  return inheritedValue(field, reference, wire);
}

/** Sets a wire value, and hands a changed key on to the children of a new entity. Does not relink `entry` itself. */
export function setWire(entry: Entry, field: Field, wire: unknown): void {
  if (sameWire(entry.values[field.index], wire)) return;
  setValue(entry, field, wire);
  if (entry.views) entry.views[field.index] = undefined;
  if (entry.errors.length) clearErrors(entry, field);
  entry.tracker.notifier.changed(entry, field.name);
  if (!field.identifying || entry.stored || entry.detached) return;
  handDownKey(entry);
  claimWaitingChildren(entry);
}

const clearErrors = (entry: Entry, { name }: Field): void =>
  entry.setErrors(entry.errors.filter(({ field }) => field !== name));

/** Links `child` anew after a write to one field of a foreign key. False if it still names the same parent. */
export function followKey(child: Entry, foreignKey: ForeignKey, field: Field): boolean {
  const wire = child.values[field.index];
  const pointer = child.parents?.[foreignKey.index];
  if (pointer && !pointer.detached && wire !== null) {
    const expected = keyPartOf(child, pointer, foreignKey, field);
    if (sameWire(wire, expected) || (expected === undefined && foreignKey.fields.length > 1)) return false;
  }
  const parent = lookUp(child, foreignKey);
  link(child, foreignKey, parent);
  if (!parent) child.tracker.awaitParent(child, foreignKey);
  if (foreignKey.reference) child.tracker.notifier.changed(child, foreignKey.reference.name);
  return true;
}

/** What has to be null for a child to have no parent. A column that another relation shares, such as a tenant's, stays. */
export function fieldsToClear({ fields }: ForeignKey): Field[] {
  const narrowed = (all: Field[], fits: (field: Field) => unknown): Field[] =>
    all.some(fits) ? all.filter(fits) : all;
  const writable = fields.filter((field) => !field.key);
  const own = narrowed(writable, (field) => field.foreignKeys.length === 1);
  return narrowed(own, (field) => field.nullable);
}

/** Gives `child` the key of `parent`, or clears it. `follow` is called for other foreign keys that share a field. */
export function pointAt(
  child: Entry,
  foreignKey: ForeignKey,
  parent: Entry | null,
  follow: (child: Entry, foreignKey: ForeignKey, field: Field) => unknown = followKey,
): void {
  link(child, foreignKey, parent ?? undefined);
  for (const field of parent ? foreignKey.fields : fieldsToClear(foreignKey)) {
    const wire = parent && keyPartOf(child, parent, foreignKey, field);
    if (wire === undefined && field.foreignKeys.length > 1) continue;
    setWire(child, field, wire);
    for (const other of field.foreignKeys) if (other !== foreignKey) follow(child, other, field);
  }
  child.tracker.touch(child);
}

export function handDownKey(parent: Entry): void {
  for (const collection of parent.collections ?? []) {
    if (!collection) continue;
    const { foreignKey } = collection;
    for (const child of collection.members) {
      for (const field of foreignKey.fields) {
        const wire = keyPartOf(child, parent, foreignKey, field);
        if (wire === undefined || sameWire(child.values[field.index], wire)) continue;
        setWire(child, field, wire);
        for (const other of field.foreignKeys) if (other !== foreignKey) followKey(child, other, field);
      }
      child.tracker.touch(child);
    }
  }
}

export function claimWaitingChildren(parent: Entry): void {
  for (const references of parent.type.uniqueKeys) {
    for (const child of parent.tracker.takeWaiting(parent, references)) {
      for (const foreignKey of child.type.foreignKeys) {
        if (foreignKey.references === references && !child.parents?.[foreignKey.index]) relink(child, foreignKey);
      }
      child.tracker.touch(child);
    }
  }
}

/** Gives an entry new current and stored values, and relinks it where a foreign key changed. */
export function replaceRows(entry: Entry, values: Row, stored: Row | undefined): void {
  const { tracker, type, values: before } = entry;
  setRows(entry, values, stored);
  for (const field of type.fields) {
    const { index } = field;
    if (sameWire(before[index], values[index])) continue;
    // The database may respell a JSON value; the object that the application holds stays in use if it still fits.
    const view = entry.views?.[index];
    const fits = view && values[index] != null && standsFor(field, view, values[index]);
    if (entry.views && !fits) entry.views[index] = undefined;
    tracker.notifier.changed(entry, field.name);
    for (const foreignKey of field.foreignKeys) {
      if (entry.parents?.[foreignKey.index]?.stored || !entry.parents?.[foreignKey.index]) relink(entry, foreignKey);
      if (foreignKey.reference) tracker.notifier.changed(entry, foreignKey.reference.name);
    }
  }
}

/** Takes back an unsaved move of a stored child. */
export function moveBack(child: Entry, foreignKey: ForeignKey): void {
  const values = child.values.slice();
  for (const { index } of foreignKey.fields) values[index] = child.stored?.[index];
  replaceRows(child, values, child.stored);
  relink(child, foreignKey);
  child.tracker.touch(child);
}
