// Orders whole batches by what their tables and fields say, without looking at a row.
import { groupBy } from '../../group-by.js';
import type { Batch } from '../batch.js';
import { cascadesOnto } from './cascades.js';
import { byKindAndTable } from './step.js';

/** Batches that go next. They are `entangled` when they may wait for each other, or the rows of one may. */
export interface Stage {
  readonly batches: readonly Batch[];
  readonly entangled: boolean;
}

/** For each batch, all that some row of it may have to wait for. `batches` are in the order of `byKindAndTable`. */
function waitsOf(batches: readonly Batch[]): Map<Batch, Set<Batch>> {
  const waits = new Map(batches.map((batch) => [batch, new Set<Batch>()]));
  const add = (batch: Batch, on: Batch): unknown => waits.get(batch)?.add(on);
  const byTable = groupBy(batches, ({ table }) => table);

  // A unique value is given up before it is taken.
  for (const own of groupBy(batches, ({ table }) => table.sql).values())
    own.forEach((batch, at) => own.slice(0, at).forEach((earlier) => add(batch, earlier)));
  for (const child of batches) {
    const { table, kind } = child;
    const isUpdate = kind === 'update';
    if (isUpdate && child.size > 1 && table.uniques.some(({ fields }) => child.writesAny(fields))) add(child, child);

    for (const { parent: parentTable, fields, references, foreignKey } of table.references) {
      const points = child.writesAny(fields);
      for (const parent of byTable.get(parentTable) ?? []) {
        const rekeys = parent.writesAny(references);
        if (points && (rekeys || (foreignKey && child.parents.get(foreignKey)?.batch === parent))) add(child, parent);
        const parentLeaves = parent.kind === 'delete' || (parent.kind === 'update' && rekeys);
        const childLeaves = kind === 'delete' || (isUpdate && points);
        // One statement can delete parents with their children, unless a trigger looks at each in turn.
        const together = parent === child && kind === 'delete' && !table.catalog.hasBeforeTriggers;
        if (parentLeaves && childLeaves && !together) add(parent, child);
      }
    }
    for (const ancestor of isUpdate ? cascadesOnto(table, child.writtenFields) : [])
      for (const parent of byTable.get(ancestor) ?? []) if (parent.kind === 'delete') add(parent, child);
  }
  return waits;
}

export function orderBatches(batches: readonly Batch[]): Stage[] {
  const left = new Set(batches.toSorted(byKindAndTable));
  const waits = waitsOf([...left]);
  const reach = (start: Batch): Set<Batch> => {
    const reached = new Set([...(waits.get(start) ?? [])].filter((batch) => left.has(batch)));
    for (const batch of reached) for (const next of waits.get(batch) ?? []) if (left.has(next)) reached.add(next);
    return reached;
  };
  const stages: Stage[] = [];
  while (left.size) {
    for (const batch of left) {
      const reached = [...reach(batch)];
      // It can go when all that it waits for, if anything, waits for it in turn.
      if (!reached.every((other) => reach(other).has(batch))) continue;
      const stage = { batches: reached.length ? reached : [batch], entangled: reached.length > 0 };
      stages.push(stage);
      for (const done of stage.batches) left.delete(done);
      break;
    }
  }
  return stages;
}
