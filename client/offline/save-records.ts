// Queued and refused saves as data. Numbers that name entities are places in the snapshot's list.
import { type ErrorFacts, type Issue, TierwireError } from '../../shared/errors.js';
import { sameWire } from '../../shared/model/codec.js';
import type { Json } from '../../shared/model/value-types.js';
import { showIssues } from '../../shared/tracking/changes/validate.js';
import { RowConflict } from '../../shared/tracking/merge/conflict.js';
import { type Entry, entryOf } from '../../shared/tracking/state/entry.js';
import type { Outgoing } from '../context/save-queue.js';
import { fromJsonSafe, toJsonSafe } from '../portable/json-safe.js';
import { readValues, type Values, writeParents, writeValues } from '../portable/records.js';
import type { Places } from '../portable/restore.js';
import { type Change, type Changes, combinedChanges } from './change.js';
import { type Backlog, isUnresolved, type QueuedSave } from './queued-save.js';

interface ChangeFacts {
  inserts: boolean;
  parents: Record<string, number>;
}

interface SaveRecord {
  /** False is a removal. A record without facts holds what the saves before it do as well. */
  changes: Array<[entity: number, values: Values | false, facts?: ChangeFacts]>;
  onConflict?: 'fail' | 'merge';
  /** A place in the snapshot's `requests`. */
  request?: number;
}

interface ErrorRecord extends Omit<ErrorFacts, 'issues' | 'conflicts' | 'details'> {
  code: string;
  message: string;
  details?: Json;
  issues: Array<Omit<Issue, 'entity'> & { entity?: number }>;
  /** The rival's row, or null if it is gone. */
  conflicts: Array<[entity: number, theirs: Values | null]>;
}

export interface BacklogRecord {
  saves?: SaveRecord[];
  refused?: Array<SaveRecord & { error: ErrorRecord }>;
}

type PlaceMap = ReadonlyMap<Entry, number>;

function writeDetails(details: unknown): Json | undefined {
  try {
    return details === undefined ? undefined : toJsonSafe(details);
  } catch {
    // The work must be stored, with or without them.
    return undefined;
  }
}

function writeError(error: TierwireError, places: PlaceMap): ErrorRecord {
  const { code, message, entity, field, fields, constraint, requestId } = error;
  const placeOf = (object: object | undefined): number | undefined => object && places.get(entryOf(object) as Entry);
  const conflicts = error.conflicts.filter(isUnresolved).flatMap((conflict): ErrorRecord['conflicts'] => {
    const { type, latest } = entryOf(conflict.entity) as Entry;
    const place = placeOf(conflict.entity);
    return place === undefined ? [] : [[place, latest ? writeValues(type, latest) : null]];
  });
  const issues = error.issues.map((issue) => ({ ...issue, entity: placeOf(issue.entity) }));
  const details = writeDetails(error.details);
  return { code, message, entity, field, fields, constraint, requestId, details, issues, conflicts };
}

export function writeBacklog(
  { saves, refused }: Backlog,
  places: PlaceMap,
  requests: readonly Outgoing[],
): BacklogRecord {
  const writeSave = ({ changes, onConflict, outgoing }: QueuedSave): SaveRecord => ({
    changes: [...changes]
      .filter(([entry]) => places.has(entry))
      .map(([entry, { kind, values, parents }]) => [
        places.get(entry) as number,
        kind !== 'delete' && writeValues(entry.type, values),
        { inserts: kind === 'insert', parents: writeParents(entry.type, parents, places) },
      ]),
    onConflict,
    request: outgoing && requests.includes(outgoing) ? requests.indexOf(outgoing) : undefined,
  });
  return {
    saves: saves.map(writeSave),
    refused: refused.map((save) => ({ ...writeSave(save), error: writeError(save.error, places) })),
  };
}

function readError(
  { code, message, details, issues, conflicts, ...facts }: ErrorRecord,
  places: Places,
): TierwireError {
  const error = new TierwireError(code, message, facts);
  if (details !== undefined) error.details = fromJsonSafe(details);
  error.issues = issues.map((issue) => ({ ...issue, entity: places[issue.entity ?? -1]?.entity }));
  error.conflicts = conflicts.flatMap(([place, theirs]) => {
    const entry = places[place];
    if (!entry?.stored) return [];
    return new RowConflict(entry, theirs ? (entry.latest ?? readValues(entry.type, theirs)) : undefined);
  });
  showIssues(
    issues.flatMap(({ entity }) => places[entity ?? -1] ?? []),
    error.issues,
  );
  return error;
}

/** Leaves of a record without facts what it adds to `earlier`. Its links to new parents are those that the entity has now. */
function withoutEarlier(entry: Entry, { kind, values }: Change, earlier: Change | undefined): Change | undefined {
  if (kind === 'delete') return earlier?.kind === 'delete' ? undefined : { kind, values, parents: [] };
  const parents = entry.type.foreignKeys.map(({ index }) => {
    const parent = entry.parents?.[index];
    return parent && !parent.stored && !earlier?.parents[index] ? parent : undefined;
  });
  if (!earlier || earlier.kind === 'delete') return { kind: entry.stored ? kind : 'insert', values, parents };
  const added = values.map((value, index) => (sameWire(value, earlier.values[index]) ? undefined : value));
  return added.some((value) => value !== undefined) ? { kind, values: added, parents } : undefined;
}

function readChanges(record: SaveRecord, places: Places, before: readonly QueuedSave[]): Changes {
  const changes: Changes = new Map();
  let earlier: Changes | undefined;
  for (const [place, values, facts] of record.changes) {
    const entry = places[place];
    if (!entry) continue;
    const asked: Change = {
      kind: values ? (facts?.inserts ? 'insert' : 'update') : 'delete',
      values: values ? readValues(entry.type, values) : [],
      parents: entry.type.foreignKeys.map(({ name }) => places[facts?.parents[name] ?? -1]),
    };
    const change = facts ? asked : withoutEarlier(entry, asked, (earlier ??= combinedChanges(before)).get(entry));
    if (change) changes.set(entry, change);
  }
  return changes;
}

export function readBacklog(record: BacklogRecord, places: Places, requests: readonly Outgoing[]): Backlog {
  const saves: QueuedSave[] = [];
  for (const save of record.saves ?? [])
    saves.push({
      changes: readChanges(save, places, saves),
      onConflict: save.onConflict,
      outgoing: requests[save.request ?? -1],
    });
  const refused = (record.refused ?? []).map((save) => ({
    changes: readChanges(save, places, []),
    onConflict: save.onConflict,
    error: readError(save.error, places),
  }));
  return { saves, refused };
}
