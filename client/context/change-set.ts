import { TierwireError } from '../../shared/errors.js';
import { type Sent, snapshot } from '../../shared/tracking/accept.js';
import type { Collection } from '../../shared/tracking/collection.js';
import { isChecked } from '../../shared/tracking/concurrency.js';
import type { EntityTables } from '../../shared/tracking/entity-tables.js';
import type { Entry } from '../../shared/tracking/entry.js';
import { detach } from '../../shared/tracking/lifecycle.js';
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
    stored: (entry, field) => !!field.key || isChecked(entry, field) || (!!field.custom && entry.isChanged(field)),
    splitsFields: true,
    lists: (collection) => !!collection.owner.stored && !!collections?.has(collection),
  });
  const sent = new Map<string, Sent[]>(
    [...entities.groups].map(([type, { entries }]) => [type.name, entries.map(snapshot)]),
  );
  return { tables, sent, changed: [...entities.places.keys()].filter((entry) => entry.tracker.pending.has(entry)) };
}

/**
 * Resolves when no request carries changes of these entries any more; undefined when none does now. Rejects if one
 * is left unanswered, since only its own context can find out what became of it.
 */
export function whenSettled(entries: Iterable<Entry>): Promise<unknown> | undefined {
  const waits = new Set<Promise<unknown>>();
  for (const { sending } of entries) if (sending) waits.add(sending);
  if (!waits.size) return undefined;
  return Promise.all(waits).then((unanswered) => {
    if (unanswered.includes(true))
      throw new TierwireError(
        'UNAVAILABLE',
        'An earlier save of these entities is unanswered. Save their context again.',
      );
  });
}

/** Marks a change set as in flight, so that no second request saves them too. Returns the function that releases it. */
export function markInFlight({ changed }: ChangeSet): (unanswered?: boolean) => void {
  let release: (unanswered?: boolean) => void;
  const flight = new Promise<boolean | undefined>((resolve) => (release = resolve));
  for (const entry of changed) entry.sending = flight;
  return (unanswered) => {
    for (const entry of unanswered ? [] : changed) {
      entry.sending = undefined;
      // It was removed meanwhile, and turned out not to be stored.
      if (entry.removed && !entry.stored) detach(entry);
    }
    release(unanswered);
  };
}
