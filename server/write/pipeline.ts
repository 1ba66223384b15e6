// Every save, from any door, goes through these stages.
import type { Entry } from '../../shared/tracking/entry.js';
import { requireRights } from './authorize/rights.js';
import { type Batch, inSaveOrder, type TrackedRow } from './batch.js';
import { checkChanges } from './decode/check-changes.js';
import { batchesOfEntries, linkNewParents, trackRows } from './decode/from-entries.js';
import type { RequestBatch } from './decode/request-batch.js';
import { applyClaims, createEntries, reachesFurther } from './decode/to-entries.js';
import { Executor } from './execute/executor.js';
import { explainFailure } from './explain-failure.js';
import { runAfterHooks } from './hooks/after-hooks.js';
import { refuseEndlessHooks, runBeforeHooks } from './hooks/before-hooks.js';
import { lockBatches } from './load/conflicts.js';
import { mustReadFirst } from './load/must-read-first.js';
import { planSave } from './plan/plan.js';
import { prepareAccept } from './result/accept.js';
import { restoreOnRollback } from './result/rollback.js';
import type { Save } from './save.js';
import { validate } from './validate/validate.js';
import type { SaveScope } from './workspace/nested-saves.js';

const needsEntities = ({ workspace }: Save, batch: Batch): boolean =>
  workspace.data.needs(batch.type).entities[batch.kind] || batch.writtenFields.some((field) => field.custom);

/** Rights first, and then, where it is needed, locks and conflicts. */
async function admit({ workspace, transaction }: Save, batches: readonly Batch[], hooked: boolean): Promise<void> {
  requireRights(workspace.access, batches);
  if (hooked || mustReadFirst(workspace, batches)) await lockBatches(workspace, transaction, batches);
}

/** Plans and writes batches that have passed validation, and hands the result to all who need it. */
async function write(save: Save, batches: readonly Batch[]): Promise<void> {
  const { workspace, transaction } = save;
  linkNewParents(batches);
  const accept = prepareAccept(workspace, batches);
  try {
    await new Executor(save, batches, await planSave(transaction, batches)).run();
  } catch (error) {
    transaction.explain = (runner) => explainFailure(workspace, runner, batches, error);
    throw error;
  }
  for (const observer of workspace.data.writeObservers) observer.written(transaction, batches);
  accept();
}

/** Lets hooks and rules work on the entities of admitted rows, and folds what they change back into batches. */
async function writeWithHooks(save: Save, scope: SaveScope, admitted: readonly TrackedRow[]): Promise<void> {
  const { data, tracker, hiddenFields } = save.workspace;
  const all: TrackedRow[] = [];
  scope.join(admitted.map(({ entry }) => entry));
  for (let rows = admitted, round = scope.depth; rows.length; round++) {
    refuseEndlessHooks(save, rows, round);
    for (const row of rows) all.push(row);
    rows = await runBeforeHooks(save, scope, rows);
    const joining = batchesOfEntries(data.tables, rows);
    for (const { type } of joining) hiddenFields.reveal(type, save.access);
    if (joining.length) await admit(save, joining, true);
  }
  let batches = batchesOfEntries(data.tables, all);
  const { revision } = tracker.notifier;
  await validate(save, batches, all);
  // A rule or a validate hook has changed an entity.
  if (tracker.notifier.revision !== revision) batches = batchesOfEntries(data.tables, all);
  await write(save, batches);
  scope.release();
  await runAfterHooks(save, batches);
}

async function writeWithoutHooks(save: Save, batches: readonly Batch[]): Promise<void> {
  await validate(save, batches);
  await write(save, batches);
}

/** A client's own save, inside `save.transaction`. The outcome is left in the batches. */
export async function saveRequest(save: Save, batches: readonly RequestBatch[]): Promise<void> {
  const { workspace } = save;
  checkChanges(batches);
  const hooked = batches.some((batch) => needsEntities(save, batch) || reachesFurther(batch, batches));
  await admit(save, batches, hooked);
  if (!hooked) return writeWithoutHooks(save, batches);

  // Another attempt begins with fresh entities, so there is nothing to put back.
  save.transaction.onRollback.push(() => workspace.request.forgetSaves());
  for (const { type } of batches) workspace.hiddenFields.reveal(type, save.access);
  createEntries(workspace, batches, (batch, row) => batch.stored[row]);
  const reachedFurther = applyClaims(workspace, batches);
  const rows = inSaveOrder(batches).flatMap(({ batch, row }): TrackedRow | [] => {
    const claim = batch.claims[row];
    return claim?.entry.tracked
      ? { entry: claim.entry, claim, restricted: claim.fields, stored: batch.stored[row] }
      : [];
  });
  if (reachedFurther) requireRights(workspace.access, batchesOfEntries(workspace.data.tables, rows));
  await workspace.hiddenFields.during(() => workspace.saves.open((scope) => writeWithHooks(save, scope, rows)));
}

/** `call.db.save`: makes the database match `entries`, inside `save.transaction`. */
export function saveEntries(save: Save, entries: readonly Entry[]): Promise<void> {
  const { workspace, transaction, access } = save;
  const rows = trackRows(workspace, access, entries);
  const batches = batchesOfEntries(workspace.data.tables, rows);
  const hooked = batches.some((batch) => needsEntities(save, batch));
  restoreOnRollback(transaction, entries);
  return workspace.hiddenFields.during(async () => {
    for (const { type } of batches) workspace.hiddenFields.reveal(type, access);
    await admit(save, batches, hooked);
    if (!hooked) return writeWithoutHooks(save, batches);
    await workspace.saves.open((scope) => writeWithHooks(save, scope, rows));
  });
}
