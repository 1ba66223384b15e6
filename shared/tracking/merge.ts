// Turns the entity tables of a message into tracked entities.
import { type EntityType, type ForeignKey, keyOf, type Row, slots } from '../model/entity-type.js';
import { type DeleteAction, originOf, type Table, unpackLinks } from '../wire/tables.js';
import { acceptDeleted, acceptSaved, type SavedRow, type Sent } from './accept.js';
import { applyChanges } from './apply-changes.js';
import { Entry } from './entry.js';
import { fillCollections } from './fill-collections.js';
import { link, parentOf } from './links.js';
import { refresh } from './refresh.js';
import type { Tracker } from './tracker.js';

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
  /** The tracker's clock when the request left. */
  since?: number;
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
  const read = byPlace.filter((table) => !!table);
  const { sent, since = tracker.clock } = options;
  if (sent) acceptOutcome(read, sent);
  const arrived: Entry[] = [];
  for (const table of read) mergeRows(tracker, table, since, arrived);
  for (const entry of arrived) linkArrival(entry);
  applyChanges(read, (table, row) => sent?.get(table.type)?.[originOf(table, row) ?? -1]);
  for (const table of read) mergeLinks(table, read, since);
  const deleted = read.flatMap(({ table, entries }) => table.deleted?.map((row) => entries[row] as Entry) ?? []);
  for (const entry of deleted) entry.removed = true;
  if (deleted.length) acceptDeleted(deleted, [], deleteActions(read));
  if (read.length) tracker.notifier.gather();
  return byPlace;
}

const deleteActions =
  (read: ReadTable[]) =>
  ({ name }: ForeignKey): DeleteAction | undefined =>
    read.find(({ table }) => table.onDelete?.[name])?.table.onDelete?.[name];

function acceptOutcome(read: ReadTable[], sent: NonNullable<MergeOptions['sent']>): void {
  const saved: SavedRow[] = [];
  const deleted: Entry[] = [];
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
    for (const origin of unanswered) if (requested[origin]) deleted.push(requested[origin].entry);
  }
  // Deletions go first: a new row may have taken a deleted one's key.
  if (deleted.length) acceptDeleted(deleted, saved, deleteActions(read));
  acceptSaved(saved);
}

function mergeRows(tracker: Tracker, read: ReadTable, since: number, arrived: Entry[]): void {
  const { table, type, entries, accepted, toRow } = read;
  const { identities } = tracker;
  for (let index = 0; index < table.rows.length; index++) {
    if (accepted[index]) continue;
    const wire = table.rows[index];
    const row = wire ? toRow(wire) : undefined;
    let entry = entries[index];
    const found = row && identities.get(type.key, keyOf(type.key, row));
    entry ??= found?.stored ? found : undefined;
    if (entry) {
      if (row && entry.savedAt <= since) refresh(entry, row);
    } else {
      entry = new Entry(type, tracker, row ?? [], row);
      if (!row) tracker.touch(entry);
      else if (!type.key.length) entry.detached = true;
      else identities.add(entry);
      if (row && tracker.linked.size) arrived.push(entry);
    }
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

function mergeLinks({ table, type, entries }: ReadTable, read: ReadTable[], since: number): void {
  for (const foreignKey of type.incoming) {
    const lists = table.links?.[foreignKey.name];
    if (!lists) continue;
    const children = read.find((other) => other.type === foreignKey.child)?.entries ?? [];
    const childAt = (row: number): Entry | undefined => children[row];
    const listed = new Map<Entry, Entry[]>();
    unpackLinks(lists).forEach((list, row) => {
      const parent = entries[row];
      const members = list?.map(childAt);
      if (parent && members)
        listed.set(parent, members.includes(undefined) ? members.filter((child) => !!child) : (members as Entry[]));
    });
    fillCollections(foreignKey, listed, since);
  }
}
