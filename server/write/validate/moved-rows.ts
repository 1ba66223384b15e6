// A row whose move is still unsaved stands under its old parent, where a cascade would delete it.
import type { ForeignKey, Row } from '../../../shared/model/entity-type.js';
import { strandedError } from '../../../shared/tracking/changes/save-graph.js';
import { readRows } from '../../read/read-rows.js';
import type { Batch } from '../batch.js';
import { deleteActionOf } from '../result/delete-actions.js';
import type { Save } from '../save.js';

/** Children that have left their parent over a foreign key, in a change which a save does not carry. */
export type MovedRows = readonly [ForeignKey, keys: readonly Row[]];

/**
 * To be called before the writes. What it gives fails if their deletions took a moved row along. The rows are read
 * under the caller's rules, so that the answer tells nothing of hidden ones.
 */
export async function watchMovedRows(
  save: Save,
  batches: readonly Batch[],
): Promise<(() => Promise<void>) | undefined> {
  const { workspace, transaction, moved = [] } = save;
  const { tables } = workspace.data;
  const atRisk = [
    ...workspace.request.moved.map((rows) => ({ rows, access: workspace.access })),
    ...moved.map((rows) => ({ rows, access: save.access })),
  ].filter(
    ({ rows: [foreignKey], access }) =>
      deleteActionOf(tables, foreignKey) === 'cascade' && access.can(foreignKey.child, 'read'),
  );
  if (!atRisk.length || !batches.some(({ kind }) => kind === 'delete')) return undefined;
  const count = (): Promise<number[]> =>
    Promise.all(
      atRisk.map(async ({ rows: [{ child }, keys], access }) => {
        const found = await readRows(transaction, tables, access, { type: child, keys, wanted: () => false });
        return found.size;
      }),
    );
  const before = await count();
  return async () => {
    const after = await count();
    const lost = atRisk.find((_, at) => (after[at] ?? 0) < (before[at] ?? 0));
    if (lost) throw strandedError(lost.rows[0]);
  };
}
