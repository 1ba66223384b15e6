// A context's unsaved work as data: its changed entities, and the saves that are not settled.
import { badRequest } from '../../shared/errors.js';
import type { Json } from '../../shared/model/value-types.js';
import { detectAllChanges } from '../../shared/tracking/changes/fields.js';
import { sentValues, snapshot } from '../../shared/tracking/changes/in-flight.js';
import type { Entry, Sent } from '../../shared/tracking/state/entry.js';
import { UNSET } from '../../shared/wire/extensions.js';
import type { Table } from '../../shared/wire/tables.js';
import { markInFlight } from '../context/change-set.js';
import type { Outgoing } from '../context/save-queue.js';
import type { TrackingScope } from '../context/tracking-scope.js';
import { fromJsonSafe, toJsonSafe } from '../portable/json-safe.js';
import {
  type EntityRecord,
  readValues,
  type Skipped,
  type Values,
  writeParents,
  writeRecord,
  writeValues,
} from '../portable/records.js';
import { type Places, restoreRecords } from '../portable/restore.js';
import { unseal } from './export-format.js';
import { type Backlog, unansweredIn } from './queued-save.js';
import { type BacklogRecord, readBacklog, writeBacklog } from './save-records.js';

/** A request that may have been applied. It is only ever sent again as it is, under the same key. */
interface RequestRecord {
  key: string;
  tables: Json;
  /** By table and row; null for an entity that has left the context. */
  sent: Array<Array<{ entity: number; values: Values; parents: Record<string, number> } | null>>;
}

/** Only the offline store has a backlog. */
export interface Snapshot extends BacklogRecord {
  entities: EntityRecord[];
  requests: RequestRecord[];
  /** Only in the offline store: the names of records whose content this one has taken over. */
  replaces?: string[];
}

export const emptySnapshot: Snapshot = { entities: [], requests: [] };

export function takeSnapshot({ tracker, queue }: TrackingScope, backlog?: Backlog): Snapshot {
  // Signing out closes the tracker before its last snapshot, and a closed one takes every entity for detached.
  const { closed } = tracker;
  tracker.closed = false;
  try {
    detectAllChanges(tracker);
  } finally {
    tracker.closed = closed;
  }
  const requests = unansweredIn(queue);
  const carried = requests.flatMap(({ changeSet }) => [...changeSet.sent.values()].flat().map(({ entry }) => entry));
  const entries = [...new Set([...tracker.pending, ...carried])].filter((entry) => !entry.detached);
  const places = new Map(entries.map((entry, place) => [entry, place]));
  return {
    entities: entries.map((entry) => writeRecord(entry, places)),
    requests: requests.map((outgoing) => writeRequest(outgoing, places)),
    ...(backlog && writeBacklog(backlog, places, requests)),
  };
}

function writeRequest({ request, changeSet }: Outgoing, places: ReadonlyMap<Entry, number>): RequestRecord {
  const sent = changeSet.tables.map(({ type }) =>
    Array.from(changeSet.sent.get(type) ?? [], (taken: Sent | undefined) => {
      const entity = taken && places.get(taken.entry);
      if (!taken || entity === undefined) return null;
      const { entry, parents } = taken;
      return {
        entity,
        values: writeValues(entry.type, sentValues(taken)),
        parents: writeParents(entry.type, parents, places),
      };
    }),
  );
  return { key: request.key as string, tables: toJsonSafe(changeSet.tables), sent };
}

export function readSnapshot(bytes: Uint8Array | ArrayBuffer): Snapshot {
  const snapshot = unseal(bytes) as Snapshot | null;
  const isList = <T>(list: T[] | undefined, fits: (item: T) => unknown): boolean =>
    Array.isArray(list) && list.every((item) => item && fits(item));
  if (
    isList(snapshot?.entities, ({ type }) => typeof type === 'string') &&
    isList(snapshot?.requests, ({ key, tables, sent }) => key && Array.isArray(tables) && isList(sent, Array.isArray))
  )
    return snapshot as Snapshot;
  throw badRequest('The export does not hold changes. Nothing was imported.');
}

/** No save of `scope` may be running. */
export function restoreSnapshot(
  { tracker, queue }: TrackingScope,
  snapshot: Snapshot,
): { entities: object[]; skipped: Skipped[]; backlog: Backlog } {
  const { places, skipped, finish } = restoreRecords(tracker, snapshot.entities);
  const requests = snapshot.requests.map((record) => restoreRequest(record, places));
  queue.imported.push(...requests);
  queue.unanswered ??= queue.imported.shift();
  finish();
  tracker.notifier.gather();
  const backlog = readBacklog(snapshot, places, requests);
  return { entities: places.flatMap((entry) => (entry ? [entry.entity] : [])), skipped, backlog };
}

function restoreRequest(record: RequestRecord, places: Places): Outgoing {
  const tables = fromJsonSafe(record.tables, { unset: UNSET }) as Table[];
  const sent = new Map<string, Sent[]>();
  for (const [at, { type, changes }] of tables.entries()) {
    // An entity that is no longer here leaves a hole, since the reply names the others by row.
    const rows: Sent[] = [];
    for (const [row, taken] of record.sent[at]?.entries() ?? []) {
      const entry = taken && places[taken.entity];
      if (!entry) continue;
      const parents = entry.type.foreignKeys.map(({ name }) => places[taken.parents[name] ?? -1]);
      rows[row] = {
        ...snapshot(entry),
        values: readValues(entry.type, taken.values),
        parents,
        removed: changes?.[row] === false,
      };
    }
    sent.set(type, rows);
  }
  const changeSet = { tables, sent, changed: [...sent.values()].flat().map(({ entry }) => entry) };
  const request = { destination: '$data', method: 'save', args: [], extras: { tables }, key: record.key };
  return { changeSet, request, release: markInFlight(changeSet), uncertain: true };
}
