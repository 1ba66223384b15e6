// Every change to an entry's state. Each keeps the tracker's indexes in step, and none looks at another entry.
import type { Field, Row } from '../../model/entity-type.js';
import type { Entry, Flight, Removal } from './entry.js';
import type { Tracker } from './tracker.js';

type Writable = { -readonly [Name in keyof Entry]: Entry[Name] };

function index(entry: Entry): void {
  if (entry.detached) return;
  entry.tracker.identities.add(entry);
  entry.tracker.children.add(entry);
}

function unindex(entry: Entry): void {
  entry.tracker.identities.delete(entry);
  entry.tracker.children.delete(entry);
}

/** Makes a fresh entry known to its tracker. */
export function track(entry: Entry): void {
  if (entry.stored) index(entry);
  else entry.tracker.touch(entry);
}

export function setValue(entry: Writable, field: Field, wire: unknown): void {
  const rekeyed = field.identifying && !entry.stored;
  if (rekeyed) unindex(entry);
  if (entry.values === entry.stored) entry.values = entry.values.slice();
  entry.values[field.index] = wire;
  if (rekeyed) index(entry);
}

export function setRows(entry: Writable, values: Row, stored: Row | undefined): void {
  const { type, tracker } = entry;
  const rekeyed = !entry.stored || !stored || type.uniqueKeys.length > 1 || tracker.children.covers(type);
  if (rekeyed) unindex(entry);
  entry.values = values;
  entry.stored = stored;
  if (rekeyed) index(entry);
}

export function setLatest(entry: Writable, latest: Row | null | undefined, inConflict = false): void {
  entry.latest = latest;
  entry.inConflict = inConflict;
}

export function setRemoval(entry: Writable, removal: Removal | undefined): void {
  entry.removal = removal;
}

export function markRead(entry: Writable, order: number): void {
  if (order > entry.readAt) entry.readAt = order;
}

export function markWritten(entry: Writable): void {
  entry.writtenAt = ++entry.tracker.timeline.writes;
}

export function markSaved(entry: Writable): void {
  markWritten(entry);
  entry.savedAt = entry.writtenAt;
  setLatest(entry, undefined);
}

export function setFlight(entry: Writable, flight: Flight | undefined): void {
  entry.flight = flight;
}

/** tracked → detached */
export function leave(entry: Writable): void {
  unindex(entry);
  entry.tracker.watched.delete(entry);
  entry.presence = 'detached';
}

/** detached → deleted. It is new from here on, so that adding it again inserts it. */
export function loseRow(entry: Writable): void {
  entry.values = entry.values.slice();
  entry.stored = entry.latest = undefined;
  entry.removal ??= 'removed';
  entry.presence = 'deleted';
}

/** Any state → tracked, and not to be deleted. */
export function rejoin(entry: Writable): void {
  if (entry.rowDeleted)
    for (const key of entry.type.key) if (key.generated && !key.foreignKeys.length) entry.values[key.index] = undefined;
  entry.removal = undefined;
  entry.presence = 'tracked';
  index(entry);
  if (entry.views) entry.tracker.watched.add(entry);
}

/** Hands an entry that has left its tracker to another, where its links and its times mean nothing. */
export function transfer(entry: Writable, tracker: Tracker): void {
  entry.tracker = tracker;
  entry.parents = entry.collections = undefined;
  entry.savedAt = entry.writtenAt = entry.readAt = 0;
}

/** An entry's state, to go back to if a transaction is rolled back. */
export type Checkpoint = Pick<Entry, 'values' | 'stored' | 'removal' | 'savedAt' | 'parents'> & { entry: Entry };

export const checkpoint = (entry: Entry): Checkpoint => ({
  entry,
  values: entry.values.slice(),
  stored: entry.stored,
  removal: entry.removal,
  savedAt: entry.savedAt,
  parents: entry.parents?.slice(),
});

/** Leaves the rows and the parents to the caller, since other entries depend on them. */
export function revert(entry: Writable, { removal, savedAt }: Checkpoint): void {
  entry.presence = 'tracked';
  entry.removal = removal;
  entry.savedAt = savedAt;
  index(entry);
  if (entry.views) entry.tracker.watched.add(entry);
}
