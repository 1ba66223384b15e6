// What reading and writing a field means.
import { differences } from '../../custom/parts.js';
import { Invalid, sameWire, valueOfWire } from '../../model/codec.js';
import { type Field, slots } from '../../model/entity-type.js';
import { followForeignKey, refuseIfFixed } from '../graph/moves.js';
import { setWire } from '../graph/values.js';
import type { Entry } from '../state/entry.js';
import type { Tracker } from '../state/tracker.js';
import { matches, viewOf } from '../state/watched-values.js';
import { catchUp } from './rebase.js';

export function readField(entry: Entry, field: Field): unknown {
  if (field.custom) return field.custom.logic.read(entry, field);
  const wire = entry.values[field.index];
  if (!field.codec.fromWire) return wire instanceof Invalid ? wire.value : wire;
  const view = entry.views?.[field.index];
  if (view) {
    entry.tracker.watched.add(entry);
    return view.value;
  }
  const value = valueOfWire(field.codec, wire);
  if (typeof value === 'object' && value) watch(entry, field, value);
  return value;
}

function watch(entry: Entry, field: Field, value: unknown): void {
  entry.views ??= slots(entry.type.fields.length);
  entry.views[field.index] = viewOf(field, value);
  entry.tracker.watched.add(entry);
}

/** A Date has no microseconds and JSON has many spellings: a value that reads like the stored one is the stored one. */
function readsAs({ codec, convert }: Field, stored: unknown, wire: unknown, value: unknown): boolean {
  const read = codec.fromWire?.(stored);
  return read instanceof Date && value instanceof Date && !convert
    ? +read === +value
    : sameWire(wire, codec.toWire(read));
}

/** Sets a wire value as the application's own edit. */
export function editWire(entry: Entry, field: Field, wire: unknown): void {
  setWire(entry, field, wire);
  for (const foreignKey of field.foreignKeys) followForeignKey(entry, foreignKey, field);
}

function writeValue(entry: Entry, field: Field, value: unknown): void {
  const { codec, index } = field;
  const stored = entry.stored?.[index];
  const given = value === undefined ? undefined : codec.toWire(value, entry.values[index], stored);
  const restored =
    given === undefined || (codec.fromWire && stored !== undefined && readsAs(field, stored, given, value));
  const wire = restored ? stored : given;
  if (entry.stored && !sameWire(wire, stored)) refuseIfFixed(entry, field);

  editWire(entry, field, wire);
  if (entry.views) entry.views[index] = undefined;
  if (codec.fromWire && typeof value === 'object' && value) watch(entry, field, value);
}

function writeCustomValues(entry: Entry, field: Field, wire: unknown): void {
  const stored = entry.stored?.[field.index];
  const paths = differences(entry.values[field.index], wire).map((name) => `${field.name}.${name}`);
  setWire(entry, field, differences(stored, wire).length ? wire : stored);
  entry.setErrors(entry.errors.filter((issue) => !paths.includes(issue.field ?? '')));
  for (const path of paths) entry.tracker.notifier.changed(entry, path);
}

export function writeField(entry: Entry, field: Field, value: unknown): void {
  if (field.custom) writeCustomValues(entry, field, field.custom.logic.toWire(entry, field, value));
  else writeValue(entry, field, value);
  entry.tracker.touch(entry);
  catchUp(entry.tracker);
}

/** Notices what was changed in place in the values that this entry has handed out. */
export function detectChanges(entry: Entry): void {
  for (const field of entry.type.fields) {
    const view = entry.views?.[field.index];
    if (!view || matches(field, view, view.value)) continue;
    // Whatever happens to a copy of a value that cannot be written is the application's own affair.
    if (entry.stored && (field.key || field.readOnly || field.version || entry.type.readOnly)) continue;
    writeField(entry, field, view.value);
  }
}

export function detectAllChanges({ watched }: Tracker): void {
  for (const entry of watched.all) detectChanges(entry);
}

/** For questions that are asked at every render. Its cost does not grow with the context. */
export function detectRecentChanges(tracker: Tracker): void {
  for (const entry of tracker.onServer ? tracker.watched.all : tracker.watched.takeRecent()) detectChanges(entry);
}
