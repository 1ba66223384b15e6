// Turns records into tracked entities.
import { badRequest } from '../../shared/errors.js';
import { sameWire, valueOfWire } from '../../shared/model/codec.js';
import { type EntityType, keyOf, type Row } from '../../shared/model/entity-type.js';
import type { Synonym } from '../../shared/model/synonyms.js';
import { detectAllChanges, detectChanges, editWire } from '../../shared/tracking/changes/fields.js';
import { rebased } from '../../shared/tracking/changes/rebase.js';
import { setParent } from '../../shared/tracking/graph/moves.js';
import { repeatRemovals } from '../../shared/tracking/graph/removal.js';
import { replaceRows } from '../../shared/tracking/graph/values.js';
import { mergeTables } from '../../shared/tracking/merge/merge.js';
import { refresh } from '../../shared/tracking/merge/refresh.js';
import { Entry, type Removal } from '../../shared/tracking/state/entry.js';
import type { Tracker } from '../../shared/tracking/state/tracker.js';
import { setLatest, track } from '../../shared/tracking/state/transitions.js';
import { fromJsonSafe } from './json-safe.js';
import { type EntityRecord, isWritable, readValues, type Skipped, withChange } from './records.js';

export type Places = ReadonlyArray<Entry | undefined>;

interface Arrival {
  readonly record: EntityRecord;
  readonly type: EntityType;
  readonly stored: Row | undefined;
  readonly changes: Row;
  readonly latest: Row | null | undefined;
}

const isEdited = ({ stored, changes, removed, parents }: EntityRecord): boolean =>
  !stored || !!changes || !!removed || !!parents;

const removalOf = ({ removal }: EntityRecord): Removal =>
  removal === 'orphaned' || removal === 'cascaded' ? removal : 'removed';

/** Without a version column, neither row is known to be the older. */
const isOlder = ({ version }: EntityType, row: Row, than: Row): boolean =>
  !!version && Number(row[version.index]) < Number(than[version.index]);

function readRecord(tracker: Tracker, record: EntityRecord, skipped: Skipped[]): Arrival | undefined {
  if (typeof record.type !== 'string') throw badRequest('An entity in the data has no type.');
  const refuse = (reason: string): undefined => void skipped.push({ type: record.type, value: record, reason });
  const type = tracker.model.types.get(record.type);
  if (!type) return refuse('is no longer an entity');
  if (type.readOnly && isEdited(record)) return refuse('is read-only');
  const stored = record.stored && readValues(type, record.stored);
  if (stored && type.key.length && keyOf(type.key, stored) === undefined) return refuse('has another key now');
  if (record.synonyms) tracker.learnSynonyms(type, fromJsonSafe(record.synonyms) as Record<string, Synonym[]>);
  const changes = readValues(type, record.changes ?? {}, (value) => skipped.push(value));
  for (const field of type.fields) {
    const { index, name, codec } = field;
    if (changes[index] === undefined || (isWritable(field) && !(stored && field.key))) continue;
    skipped.push({ type: type.name, field: name, value: valueOfWire(codec, changes[index]), reason: 'is read-only' });
    changes[index] = undefined;
  }
  return { record, type, stored, changes, latest: record.latest && readValues(type, record.latest) };
}

/** Also gives the row that the tracker held before, unless that is known to be the older one. */
function admit(tracker: Tracker, { record, type, stored, changes }: Arrival): { entry: Entry; newer?: Row } {
  if (!stored) {
    const entry = new Entry(type, tracker, [], undefined);
    track(entry);
    return { entry };
  }
  const entry = tracker.identities.find(type, stored);
  const held = entry?.stored;
  const latest = entry?.latest ?? held;
  if (entry && held && isOlder(type, stored, held) && !isEdited(record)) return { entry };
  if (!entry || !held || !isEdited(record)) {
    const table = { type: type.name, fields: type.fields.map(({ name }) => name), rows: [stored] };
    return { entry: mergeTables(tracker, [table])[0]?.entries[0] as Entry };
  }
  restoreBaseline(entry, held, stored, changes);
  return { entry, newer: isOlder(type, held, stored) ? undefined : latest };
}

/** Puts each edit over the value that it was made on, so that a rival's change since is still a conflict. */
function restoreBaseline(entry: Entry, held: Row, arrived: Row, changes: Row): void {
  detectChanges(entry);
  const { type, values: own } = entry;
  const baseline = type.fields.map(({ index }) => (arrived[index] === undefined ? held[index] : arrived[index]));
  for (const field of type.fields) {
    const { index } = field;
    const editedOnlyHere = changes[index] === undefined && (entry.isChanged(field) || !!entry.unsavedParentOver(field));
    if (!editedOnlyHere || held[index] === undefined || sameWire(held[index], baseline[index])) continue;
    baseline[index] = held[index];
    if (type.version && isOlder(type, held, arrived)) baseline[type.version.index] = held[type.version.index];
  }
  const values = type.fields.map((field) =>
    sameWire(own[field.index], held[field.index]) ? baseline[field.index] : rebased(field, held, own, baseline),
  );
  replaceRows(entry, values, baseline);
}

function applyValues(entry: Entry, changes: Row): void {
  for (const field of entry.type.fields) {
    if (changes[field.index] === undefined) continue;
    editWire(entry, field, withChange(field, entry.values[field.index], changes[field.index]));
  }
  entry.tracker.touch(entry);
}

function applyParents(entry: Entry, { parents = {} }: EntityRecord, places: Places, skipped: Skipped[]): void {
  for (const [name, place] of Object.entries(parents)) {
    const foreignKey = entry.type.foreignKeys.find((known) => known.name === name);
    const parent = places[place];
    const fixed = entry.stored && foreignKey?.fields.some((field) => field.key || !isWritable(field));
    if (foreignKey && parent?.type === foreignKey.parent && !fixed) setParent(entry, foreignKey, parent);
    else skipped.push({ type: entry.type.name, field: name, value: parent?.entity, reason: 'can no longer be linked' });
  }
}

/** An entity whose unsaved changes the records would overwrite, if there is one. */
export function findClash(tracker: Tracker, records: readonly EntityRecord[]): Entry | undefined {
  detectAllChanges(tracker);
  for (const record of records) {
    const { type, stored, changes } = readRecord(tracker, record, []) ?? {};
    const entry = type && stored && tracker.identities.find(type, stored);
    if (!entry || !isUnsettled(entry)) continue;
    const beyondFields = entry.flight || entry.removed || record.removed || record.parents || entry.hasUnsavedParent();
    if (beyondFields || entry.changedFields().some(({ index }) => changes?.[index] !== undefined)) return entry;
  }
  return undefined;
}

export const isUnsettled = (entry: Entry): boolean => !!entry.flight || entry.tracker.pending.has(entry);

/**
 * Reads every record before it changes anything, so that malformed data leaves the tracker as it was.
 * Removals are left to `finish`: a new entity that is removed stays only if a save is known to carry it.
 */
export function restoreRecords(
  tracker: Tracker,
  records: readonly EntityRecord[],
): { places: Places; skipped: Skipped[]; finish(this: void): void } {
  const skipped: Skipped[] = [];
  const arrivals = records.map((record) => readRecord(tracker, record, skipped));
  const admitted = arrivals.map((arrival) => arrival && { ...arrival, ...admit(tracker, arrival) });
  const places = admitted.map((arrival) => arrival?.entry);
  const present = admitted.filter((arrival) => !!arrival);
  for (const { entry, changes } of present) applyValues(entry, changes);
  for (const { entry, record } of present) applyParents(entry, record, places, skipped);
  const finish = (): void => {
    const removed = present.filter(({ record }) => record.removed);
    repeatRemovals(removed.map(({ entry, record }) => [entry, removalOf(record)]));
    for (const { entry, newer, latest: recorded } of present) {
      const latest = newer ?? recorded;
      if (latest) refresh(entry, latest);
      else if (latest === null && entry.stored) setLatest(entry, null);
    }
  };
  return { places, skipped, finish };
}
