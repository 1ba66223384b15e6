// A save's result into the tracker.
import { acceptDeleted, acceptSaved, type SavedRow, type Sent, snapshot } from '../../../shared/tracking/accept.js';
import type { Entry } from '../../../shared/tracking/entry.js';
import type { Batch } from '../batch.js';
import type { Workspace } from '../workspace/workspace.js';
import { deleteActionOf } from './delete-actions.js';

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
    const gone: Entry[] = [];
    batches.forEach((batch, at) =>
      batch.tracked?.forEach(({ entry }, place) => {
        const row = batch.kind === 'delete' ? undefined : batch.written[place];
        if (row) return saved.push({ sent: snapshots[at]?.[place] ?? snapshot(entry), row });
        entry.savedAt = ++tracker.clock;
        if (!batch.changes(place)) return;
        entry.removed = true;
        gone.push(entry);
      }),
    );
    if (gone.length) acceptDeleted(gone, saved, (foreignKey) => deleteActionOf(data.tables, foreignKey));
    acceptSaved(saved);
  };
}
