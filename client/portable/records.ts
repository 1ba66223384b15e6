// Entities as data that outlives the program: everything goes by name, so that another model can read it.
import { differences, overlay, partOf, partsOf } from '../../shared/custom/parts.js';
import { Invalid } from '../../shared/model/codec.js';
import type { EntityType, Field, Row } from '../../shared/model/entity-type.js';
import type { Json } from '../../shared/model/value-types.js';
import { synonymsOf } from '../../shared/tracking/graph/links.js';
import type { Entry, Removal } from '../../shared/tracking/state/entry.js';
import { fromJsonSafe, toJsonSafe } from './json-safe.js';

/** Wire values by field name. */
export type Values = Record<string, Json>;

/** Numbers that name entities are places in the list of records. */
export interface EntityRecord {
  type: string;
  /** Absent for a new entity. */
  stored?: Values;
  changes?: Values;
  removed?: boolean;
  /** Why it is removed, unless the application said so itself. */
  removal?: Removal;
  /** The server's newer row beneath the changes, or null if the row is gone. */
  latest?: Values | null;
  /** By foreign key: the parent that is not saved yet. */
  parents?: Record<string, number>;
  /** By foreign key: the parent's key, where the entity spells it differently. */
  synonyms?: Json;
  /** By foreign key: the members of a loaded collection. */
  children?: Record<string, number[]>;
}

/** Something in an export that no longer fits the model, and was left out. */
export interface Skipped {
  type: string;
  /** Absent when the whole entity was left out. */
  field?: string;
  /** What was left out, so that it can be shown or entered again. */
  value: unknown;
  reason: string;
}

/** What somebody has typed is kept even if its column would refuse it. */
function writeInvalid({ value }: Invalid): Json {
  try {
    return { $: 'invalid', value: toJsonSafe(value) };
  } catch {
    return { $: 'invalid', value: Object.prototype.toString.call(value) };
  }
}

export function writeValues({ fields }: EntityType, row: Row): Values {
  const present = fields.filter((field) => !field.transient && row[field.index] !== undefined);
  return Object.fromEntries(
    present.map(({ name, index }) => {
      const wire = row[index];
      return [name, wire instanceof Invalid ? writeInvalid(wire) : toJsonSafe(wire)];
    }),
  );
}

/** Leaves out what does not fit, and tells `skip`. */
export function readValues(type: EntityType, values: Values, skip?: (skipped: Skipped) => void): Row {
  const row: Row = type.fields.map(() => undefined);
  for (const [name, data] of Object.entries(values)) {
    const field = type.fieldsByName.get(name);
    const typed = (data as { $?: unknown } | null)?.$ === 'invalid';
    const value = fromJsonSafe(typed ? (data as { value: unknown }).value : data);
    const refuse = (reason: string): void => skip?.({ type: type.name, field: name, value, reason });
    const wire = typed ? field?.codec.toWire(value) : field?.codec.accept(value);
    if (!field || field.transient) refuse('is no longer a saved field');
    else if (wire instanceof Invalid && !typed) refuse(wire.message);
    else row[field.index] = wire;
  }
  return row;
}

export const isWritable = (field: Field): boolean => !field.readOnly && !field.version;

/** Of custom fields, only the edited ones: the others would later undo a rival's changes. */
function changeOf({ values, stored }: Entry, { index, customFields }: Field): unknown {
  if (!customFields) return values[index];
  const names = differences(stored?.[index], values[index]);
  return JSON.stringify(Object.fromEntries(names.map((name) => [name, partOf(partsOf(values[index]), name)])));
}

/** `base` after a change from `changesOf`. Of custom fields, `wanted` picks the names that count. */
export function withChange(
  { customFields }: Field,
  base: unknown,
  change: unknown,
  wanted?: readonly string[],
): unknown {
  if (!customFields || typeof change !== 'string') return change;
  const names = Object.keys(Object(JSON.parse(change)) as object);
  return overlay(base, change, wanted ? names.filter((name) => wanted.includes(name)) : names);
}

/** The entry's unsaved values; the other fields are undefined. */
export const changesOf = (entry: Entry): Row =>
  entry.type.fields.map((field) => (isWritable(field) && entry.isChanged(field) ? changeOf(entry, field) : undefined));

export function writeParents(
  type: EntityType,
  parents: ReadonlyArray<Entry | undefined> | undefined,
  places: ReadonlyMap<Entry, number>,
): Record<string, number> {
  return Object.fromEntries(
    type.foreignKeys.flatMap(({ name, index }) => {
      const parent = parents?.[index];
      const place = parent && !parent.stored ? places.get(parent) : undefined;
      return place === undefined ? [] : [[name, place]];
    }),
  );
}

export function writeRecord(entry: Entry, places: ReadonlyMap<Entry, number>): EntityRecord {
  const { type, stored, removal, latest } = entry;
  const changes = writeValues(type, changesOf(entry));
  const parents = writeParents(type, entry.parents, places);
  const synonyms = synonymsOf([entry], () => true);
  return {
    type: type.name,
    ...(stored && { stored: writeValues(type, stored) }),
    ...(Object.keys(changes).length > 0 && { changes }),
    ...(entry.removed && { removed: true }),
    ...(removal && removal !== 'removed' && { removal }),
    ...(latest !== undefined && !entry.inConflict && { latest: latest && writeValues(type, latest) }),
    ...(Object.keys(parents).length > 0 && { parents }),
    ...(synonyms && { synonyms: toJsonSafe(synonyms) }),
  };
}
