// Turns the entity tables of a message into tracked entities.
import { type EntityType, type Row, slots } from '../../model/entity-type.js';
import { originOf, type Table, unpackLinks } from '../../wire/tables.js';
import { snapshot } from '../changes/in-flight.js';
import { catchUp } from '../changes/rebase.js';
import { DeletedRows } from '../graph/deletions.js';
import { link, parentOf } from '../graph/links.js';
import { Entry, type Sent } from '../state/entry.js';
import { type DeleteActions, type Deletion, isAhead, type Read } from '../state/timeline.js';
import type { Tracker } from '../state/tracker.js';
import { markRead, track } from '../state/transitions.js';
import { acceptOutcome, type SavedRow } from './accept.js';
import { applyChanges } from './apply-changes.js';
import { fillCollections } from './fill-collections.js';
import { hideFields, hideMasked } from './hidden-fields.js';
import { fillDeferred, refresh } from './refresh.js';

/** A message's table, with the entry of each row. */
export interface ReadTable {
  readonly table: Table;
  readonly type: EntityType;
  readonly entries: Array<Entry | undefined>;
  /** By row: whether it was taken in as the outcome of a save. */
  readonly accepted: boolean[];
  /** Reorders a row of the table by the model's field indexes. */
  readonly toRow: (wire: Row) => Row;
}

export interface MergeOptions {
  /** The request that brought the tables. Without one, they are the newest that there is. */
  read?: Read;
  /** The request's entities, by type name and row. */
  sent?: ReadonlyMap<string, readonly Sent[]>;
}

/** Matches fields by name, so that either side may know fields that the other does not. */
export function readTable(table: Table, type: EntityType): ReadTable {
  const columns = type.fields.map((field) => table.fields.indexOf(field.name));
  const aligned = columns.length === table.fields.length && columns.every((column, index) => column === index);
  const toRow = (wire: Row): Row => {
    if (aligned) return wire;
    const row = slots(columns.length);
    for (let index = 0; index < row.length; index++)
      if (columns[index] !== -1) row[index] = wire[columns[index] as number];
    return row;
  };
  return { table, type, entries: [], accepted: [], toRow };
}

/** Gives the entries by table and row. A table of a type that the model lacks has none. */
export function mergeTables(
  tracker: Tracker,
  tables: readonly Table[],
  options: MergeOptions = {},
): Array<ReadTable | undefined> {
  const byPlace = tables.map((table) => {
    const type = tracker.model.types.get(table.type);
    return type && readTable(table, type);
  });
  const known = byPlace.filter((table) => !!table);
  if (!known.length) return byPlace;
  const { timeline } = tracker;
  const { sent, read = timeline.now() } = options;
  // Both are taken first, since what the message itself has saved does not make its other rows out of date.
  const missed = timeline.deletedDuring(read);
  const { writes } = timeline;
  const isStale = (entry: Entry): boolean => entry.writtenAt <= writes && isAhead(entry, read);
  for (const { type, table } of known) if (table.synonyms) tracker.learnSynonyms(type, table.synonyms);
  if (sent) acceptReply(tracker, known, sent);
  const arrived = tracker.linked.size || missed.length ? new Set<Entry>() : undefined;
  for (const table of known) mergeRows(tracker, table, read, isStale, arrived);
  for (const { type, table, entries } of known) {
    hideFields(tracker, type, table, entries, read);
    hideMasked(type, table, entries, read);
  }
  for (const entry of arrived ?? []) linkArrival(entry);
  applyChanges(known, (table, row) => sent?.get(table.type)?.[originOf(table, row) ?? -1]);
  for (const table of known) mergeLinks(table, known, read);
  if (missed.length) repeatDeletions(tracker, missed, arrived, read);
  const deleted = known.flatMap(({ table, entries }) => table.deleted?.map((row) => entries[row] as Entry) ?? []);
  if (deleted.length) acceptOutcome(tracker, [], deleted.map(snapshot), deleteActions(known));
  catchUp(tracker);
  tracker.notifier.gather();
  return byPlace;
}

/** Rows that were read before a deletion, and came after it, meet the fate that they would have met in time. */
function repeatDeletions(tracker: Tracker, missed: Deletion[], arrived: Set<Entry> | undefined, read: Read): void {
  const rows = new DeletedRows(tracker);
  for (const deletion of missed) {
    const entry = tracker.identities.find(deletion.type, deletion.row);
    if (entry && arrived?.has(entry)) rows.add(entry, 'leaves', deletion.actionOf);
    else if (!entry?.stored || entry.latest === null) rows.addEarlier(deletion);
  }
  rows.finish((child) => !arrived?.has(child) && isAhead(child, read));
}

const deleteActions =
  (read: ReadTable[]): DeleteActions =>
  ({ name, fields }) => {
    const { onDelete, cleared } = read.find(({ table }) => table.onDelete?.[name])?.table ?? {};
    const action = onDelete?.[name];
    return action === 'setNull' ? fields.filter((field) => cleared?.[name]?.includes(field.name) ?? true) : action;
  };

function acceptReply(tracker: Tracker, read: ReadTable[], sent: NonNullable<MergeOptions['sent']>): void {
  const saved: SavedRow[] = [];
  const deleted: Sent[] = [];
  for (const { table, entries, accepted, toRow } of read) {
    const requested = sent.get(table.type);
    if (!requested) continue;
    const unanswered = new Set(table.saved === true ? [] : table.saved);
    table.rows.forEach((wire, at) => {
      const origin = originOf(table, at);
      const taken = origin === undefined ? undefined : requested[origin];
      if (!taken) return;
      entries[at] = taken.entry;
      accepted[at] = !!wire && (table.saved === true || unanswered.delete(origin as number));
      if (accepted[at]) saved.push({ sent: taken, row: toRow(wire as Row) });
    });
    for (const origin of unanswered) if (requested[origin]) deleted.push(requested[origin]);
  }
  acceptOutcome(tracker, saved, deleted, deleteActions(read));
}

function mergeRows(
  tracker: Tracker,
  { table, type, entries, accepted, toRow }: ReadTable,
  read: Read,
  isStale: (entry: Entry) => boolean,
  arrived: Set<Entry> | undefined,
): void {
  for (let index = 0; index < table.rows.length; index++) {
    if (accepted[index]) continue;
    const wire = table.rows[index];
    const row = wire ? toRow(wire) : undefined;
    const found = row && tracker.identities.find(type, row);
    let entry = entries[index] ?? (found?.stored ? found : undefined);
    if (!entry) {
      // A row without a key has no identity to track.
      entry = new Entry(type, tracker, row ?? [], row, row && !type.key.length ? 'detached' : 'tracked');
      markRead(entry, read.order);
      track(entry);
      if (row) arrived?.add(entry);
    } else if (row && isStale(entry)) fillDeferred(entry, row);
    else if (row) refresh(entry, row, read);
    entries[index] = entry;
  }
}

/** A row that is new here joins the collections that are already loaded. */
function linkArrival(entry: Entry): void {
  for (const foreignKey of entry.type.foreignKeys) {
    const parent = entry.tracker.linked.has(foreignKey) && parentOf(entry, foreignKey);
    if (parent && parent.collections?.[foreignKey.parentIndex]) link(entry, foreignKey, parent);
  }
}

function mergeLinks({ table, type, entries }: ReadTable, tables: ReadTable[], read: Read): void {
  for (const foreignKey of type.incoming) {
    const lists = table.links?.[foreignKey.name];
    if (!lists) continue;
    const children = tables.find((other) => other.type === foreignKey.child)?.entries ?? [];
    const childAt = (row: number): Entry | undefined => children[row];
    const listed = new Map<Entry, Entry[]>();
    unpackLinks(lists).forEach((list, row) => {
      const parent = entries[row];
      const members = list?.map(childAt);
      if (parent && members)
        listed.set(parent, members.includes(undefined) ? members.filter((child) => !!child) : (members as Entry[]));
    });
    fillCollections(foreignKey, listed, read);
  }
}
