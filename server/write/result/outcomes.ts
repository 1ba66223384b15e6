// What became of each row of a client's own save.
import type { Batch } from '../batch.js';
import { RequestBatch } from '../decode/request-batch.js';

/** From the batches that were written, which are the request's own unless hooks have refolded them. */
export function recordOutcomes(batches: readonly Batch[]): void {
  for (const batch of batches) {
    const { kind, tracked, written, stored } = batch;
    for (let row = 0; row < batch.size; row++) {
      const outcome = kind === 'delete' ? null : ((batch.changes(row) ? written[row] : stored[row]) ?? null);
      const sent = tracked?.[row]?.claim?.sent;
      if (sent) sent.batch.outcomes[sent.row] = outcome;
      else if (batch instanceof RequestBatch) batch.outcomes[row] = outcome;
    }
  }
}

/** From the entities, which after-hooks may have saved again. True if they also left one with unsaved changes. */
export function reviseOutcomes(batches: readonly RequestBatch[]): boolean {
  let unsaved = false;
  for (const { claims, outcomes } of batches) {
    for (const [row, { entry }] of claims.entries()) {
      if (entry.savedAt) outcomes[row] = entry.stored ?? null;
      unsaved ||= entry.tracker.pending.has(entry);
    }
  }
  return unsaved;
}
