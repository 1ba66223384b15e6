// A save's result into the tracker.
import { snapshot } from '../../../shared/tracking/changes/in-flight.js';
import { acceptOutcome, type SavedRow } from '../../../shared/tracking/merge/accept.js';
import type { Entry, Sent } from '../../../shared/tracking/state/entry.js';
import { markSaved } from '../../../shared/tracking/state/transitions.js';
import type { Batch } from '../batch.js';
import type { Workspace } from '../workspace/workspace.js';
import { deleteActionOf } from './delete-actions.js';

/** An entity that `writeDefault` has inserted keeps what was edited after that. */
function writtenByOverride({ kind }: Batch, entry: Entry): Sent {
  return kind === 'insert' && entry.stored ? { ...snapshot(entry), values: entry.stored } : snapshot(entry);
}

/**
 * To be called before the writes. What it returns makes the written rows the entities' baseline, and keeps what other
 * code has edited meanwhile.
 */
export function prepareAccept({ data, tracker }: Workspace, batches: readonly Batch[]): () => void {
  // An override is free to change its entities, and what it wrote counts.
  const isOverridden = ({ type, kind }: Batch): boolean => !!data.hooks.get(type)?.some((hooks) => hooks[kind]);
  const snapshots = batches.map((batch): Sent[] | undefined =>
    batch.kind === 'delete' || isOverridden(batch) ? undefined : batch.tracked?.map(({ entry }) => snapshot(entry)),
  );
  return () => {
    const saved: SavedRow[] = [];
    const gone: Sent[] = [];
    batches.forEach((batch, at) =>
      batch.tracked?.forEach(({ entry }, place) => {
        const row = batch.kind === 'delete' ? undefined : batch.written[place];
        if (row) return saved.push({ sent: snapshots[at]?.[place] ?? writtenByOverride(batch, entry), row });
        markSaved(entry);
        if (batch.changes(place)) gone.push({ ...snapshot(entry), removed: false });
      }),
    );
    acceptOutcome(tracker, saved, gone, (foreignKey) => deleteActionOf(data.tables, foreignKey));
  };
}
