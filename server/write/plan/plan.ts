import { keyOf } from '../../../shared/model/entity-type.js';
import type { Runner } from '../../postgres/session/connection.js';
import type { Batch } from '../batch.js';
import { changesOf } from './change.js';
import { readIndexEntries } from './index-entries.js';
import { orderBatches } from './order-batches.js';
import { orderRows } from './order-rows.js';
import type { Step } from './step.js';

/** A statement that looks its rows up one by one locks them in the order given, and two saves must not cross. */
function inKeyOrder({ type, originals }: Batch, rows: number[]): number[] {
  const keys = originals.map((row) => keyOf(type.key, row) ?? '');
  return rows.sort((a, b) => ((keys[a] ?? '') < (keys[b] ?? '') ? -1 : 1));
}

/** One statement for each batch, and more only where its rows wait for each other. */
export async function planSave(runner: Runner, batches: readonly Batch[]): Promise<Step[]> {
  const steps: Step[] = [];
  for (const stage of orderBatches(batches.filter((batch) => batch.ranks.some((_, row) => batch.changes(row))))) {
    if (stage.entangled) {
      const changes = changesOf(stage.batches);
      await readIndexEntries(runner, changes);
      for (const step of orderRows(changes)) steps.push(step);
      continue;
    }
    for (const batch of stage.batches) {
      const { kind, locked, changedRows } = batch;
      steps.push({ kind, batch, rows: kind === 'insert' || locked ? changedRows : inKeyOrder(batch, changedRows) });
    }
  }
  return steps;
}
