import { TierwireError } from '../errors.js';
import { Invalid, sameWire, valueOfWire } from '../model/codec.js';
import { type Field, slots } from '../model/entity-type.js';
import type { Entry } from './entry.js';
import { claimWaitingChildren, followForeignKey } from './links.js';
import type { Tracker } from './tracker.js';

export function readField(entry: Entry, field: Field): unknown {
  if (field.custom) return field.custom.logic.read(entry, field);
  const wire = entry.values[field.index];
  if (!field.codec.fromWire) return wire instanceof Invalid ? wire.value : wire;
  const view = entry.views?.[field.index];
  if (view) {
    entry.tracker.handedOut?.push(entry);
    return view.value;
  }
  const value = valueOfWire(field.codec, wire);
  if (typeof value === 'object' && value) watch(entry, field, value);
  return value;
}

/** What tells whether a value has changed in place. A Date's time is far cheaper to get than its wire value. */
export const markOf = ({ codec }: Field, value: unknown): unknown =>
  value instanceof Date ? value.getTime() : codec.toWire(value);

function watch(entry: Entry, field: Field, value: unknown): void {
  entry.views ??= slots(entry.type.fields.length);
  entry.views[field.index] = { value, mark: markOf(field, value) };
  if (!entry.detached) entry.tracker.watched.add(entry);
  entry.tracker.handedOut?.push(entry);
}

/** A Date has no microseconds and JSON has many spellings: a value that reads like the stored one is the stored one. */
function readsAs({ codec, convert }: Field, stored: unknown, wire: unknown, value: unknown): boolean {
  const read = codec.fromWire?.(stored);
  return read instanceof Date && value instanceof Date && !convert
    ? +read === +value
    : sameWire(wire, codec.toWire(read));
}

export function writeField(entry: Entry, field: Field, value: unknown): void {
  const { codec, index, custom } = field;
  if (custom) return custom.logic.write(entry, field, value);
  const stored = entry.stored?.[index];
  const given = value === undefined ? undefined : codec.toWire(value, entry.values[index], stored);
  const restored =
    given === undefined || (codec.fromWire && stored !== undefined && readsAs(field, stored, given, value));
  const wire = restored ? stored : given;
  if (entry.stored && !sameWire(wire, stored)) refuseIfFixed(entry, field);

  setWire(entry, field, wire);
  if (entry.views) entry.views[index] = undefined;
  if (codec.fromWire && typeof value === 'object' && value) watch(entry, field, value);
  for (const foreignKey of field.foreignKeys) followForeignKey(entry, foreignKey, field);
  entry.tracker.touch(entry);
}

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

/** Sets a wire value, and hands a changed key on to the children of a new entity. Relinks nothing. */
export function setWire(entry: Entry, field: Field, wire: unknown): void {
  if (sameWire(entry.values[field.index], wire)) return;
  const { tracker } = entry;
  const rekeyed = field.identifying && !entry.stored && !entry.detached;
  if (rekeyed) tracker.identities.delete(entry);
  if (entry.values === entry.stored) entry.values = entry.values.slice();
  entry.values[field.index] = wire;
  if (entry.views) entry.views[field.index] = undefined;
  if (entry.errors.length) clearErrors(entry, field);
  tracker.notifier.changed(entry, field.name);
  if (!rekeyed) return;
  tracker.identities.add(entry);
  handDownKey(entry);
  claimWaitingChildren(entry);
}

const clearErrors = (entry: Entry, { name }: Field): void =>
  entry.setErrors(entry.errors.filter(({ field }) => field !== name));

export function handDownKey(parent: Entry): void {
  for (const collection of parent.collections ?? []) {
    if (!collection) continue;
    const { fields, references } = collection.foreignKey;
    for (const child of collection.members) {
      for (let at = 0; at < fields.length; at++) {
        const field = fields[at] as Field;
        const wire = parent.values[(references[at] as Field).index];
        if (wire === undefined || sameWire(child.values[field.index], wire)) continue;
        setWire(child, field, wire);
        for (const other of field.foreignKeys)
          if (other !== collection.foreignKey) followForeignKey(child, other, field);
      }
      child.tracker.touch(child);
    }
  }
}

/** Notices what was changed in place in the values that this entry has handed out. */
export function detectChanges(entry: Entry): void {
  for (const field of entry.type.fields) {
    const view = entry.views?.[field.index];
    if (!view) continue;
    const mark = markOf(field, view.value);
    if (sameWire(mark, view.mark) || (mark instanceof Invalid && view.mark instanceof Invalid)) continue;
    // Whatever happens to a copy of a value that cannot be written is the application's own affair.
    if (entry.stored && (field.key || field.readOnly || field.version || entry.type.readOnly)) continue;
    writeField(entry, field, view.value);
  }
}

export function detectAllChanges(tracker: Tracker): void {
  for (const entry of tracker.watched) detectChanges(entry);
}
