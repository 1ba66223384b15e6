import { isChecked } from '../../shared/tracking/changes/concurrency.js';
import type { EntityTables } from '../../shared/tracking/changes/entity-tables.js';
import { beginFlight, endFlight, snapshot } from '../../shared/tracking/changes/in-flight.js';
import { movesLeftBehind } from '../../shared/tracking/changes/save-graph.js';
import type { Collection } from '../../shared/tracking/graph/collection.js';
import type { Entry, Sent } from '../../shared/tracking/state/entry.js';
import type { Table } from '../../shared/wire/tables.js';
import type { SentEntities } from '../rpc/reply-error.js';

/** The entities of one request: as they go on the wire, and as they were at that moment. */
export interface ChangeSet {
  readonly tables: Table[];
  readonly sent: SentEntities;
  /** Those with changes, which the request may save. */
  readonly changed: readonly Entry[];
}

/** An entity travels as its key, its changes and what the concurrency check needs. Nothing transient does. */
export function packChangeSet(entities: EntityTables, collections?: ReadonlySet<Collection>): ChangeSet {
  const tables = entities.write({
    fields: (type) => type.fields.filter((field) => !field.transient),
    stored: (entry, field) =>
      !!field.key || isChecked(entry, field) || (!!field.customFields && entry.isChanged(field)),
    splitsFields: true,
    lists: (collection) => !!collection.owner.stored && !!collections?.has(collection),
  });
  const sent = new Map<string, Sent[]>(
    [...entities.groups].map(([type, { entries }]) => [type.name, entries.map(snapshot)]),
  );
  const changed = [...entities.places.keys()].filter((entry) => entry.tracker.pending.has(entry));
  const removed = changed.find((entry) => entry.removed);
  // Only the server knows how far a deletion cascades, so it is told which rows have to outlive it.
  const moves = removed ? [...movesLeftBehind(removed.tracker, changed)] : [];
  if (moves.length && tables[0]) tables[0].moved = Object.fromEntries(moves.map(([{ name }, keys]) => [name, keys]));
  return { tables, sent, changed };
}

/**
 * Marks a change set as in flight, so that no second request saves it too. Returns the function that releases it.
 * `waitFor` is how such a request waits.
 */
export function markInFlight(
  { sent, changed }: ChangeSet,
  waitFor = (end: Promise<unknown>): Promise<unknown> => end,
): (unanswered?: boolean) => void {
  let release: (unanswered?: boolean) => void;
  const end = new Promise<boolean | undefined>((resolve) => (release = resolve));
  const ended = (): Promise<unknown> => waitFor(end);
  const carried = new Set(changed);
  for (const rows of sent.values()) rows.forEach((taken) => carried.has(taken.entry) && beginFlight(taken, ended));
  return (unanswered) => {
    if (!unanswered) for (const entry of changed) endFlight(entry);
    release(unanswered);
  };
}
