// What a request took of the entries, kept apart from what happens to them until it is answered.
import { TierwireError } from '../../errors.js';
import { sameWire } from '../../model/codec.js';
import type { Row } from '../../model/entity-type.js';
import { unlink } from '../graph/removal.js';
import type { Entry, Flight, Sent } from '../state/entry.js';
import { setFlight } from '../state/transitions.js';
import { catchUp, rebased } from './rebase.js';

export const snapshot = (entry: Entry): Sent => ({
  entry,
  values: entry.values.slice(),
  stored: entry.stored,
  parents: entry.parents?.slice(),
  removed: entry.removed,
  reads: entry.tracker.timeline.reads,
});

/** What a read has brought since for fields without edits counts as sent, so that it is not taken for an edit. */
export function sentValues({ entry, values, stored: then }: Sent): Row {
  const now = entry.stored;
  if (!then || !now || now === then) return values;
  return entry.type.fields.map((field) =>
    sameWire(values[field.index], then[field.index]) ? now[field.index] : rebased(field, then, values, now),
  );
}

/** Keeps a second request from saving the same changes. */
export function beginFlight(sent: Sent, ended: Flight['ended']): void {
  setFlight(sent.entry, { sent, ended });
}

export function endFlight(entry: Entry): void {
  setFlight(entry, undefined);
  // It was removed meanwhile, and turned out not to be stored.
  if (entry.removed && !entry.stored) unlink(entry);
  if (entry.latest === undefined) return;
  entry.tracker.touch(entry);
  catchUp(entry.tracker);
}

/**
 * Resolves when no request carries changes of these entries any more; undefined when none does now. Rejects if one
 * is left unanswered, since only its own context can find out what became of it.
 */
export function whenSettled(entries: Iterable<Entry>): Promise<unknown> | undefined {
  const waits = new Set<Flight['ended']>();
  for (const { flight } of entries) if (flight) waits.add(flight.ended);
  if (!waits.size) return undefined;
  return Promise.all([...waits].map((ended) => ended())).then((unanswered) => {
    if (unanswered.includes(true))
      throw new TierwireError(
        'UNAVAILABLE',
        'An earlier save of these entities is unanswered. Save their context again.',
      );
  });
}
