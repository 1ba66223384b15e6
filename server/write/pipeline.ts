// Every save, from any door, goes through these stages.
import { detectChanges } from '../../shared/tracking/changes/fields.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import { accessAfter } from './authorize/access-after.js';
import { requireGrants } from './authorize/grants.js';
import { requireRights } from './authorize/rights.js';
import { type Batch, inSaveOrder, type TrackedRow } from './batch.js';
import { checkChanges } from './decode/check-changes.js';
import { batchesOfEntries, linkNewParents, trackRows } from './decode/from-entries.js';
import { presetBatch } from './decode/presets.js';
import type { RequestBatch } from './decode/request-batch.js';
import { applyClaims, createEntries, reachesFurther } from './decode/to-entries.js';
import { Executor } from './execute/executor.js';
import { overrideOf } from './execute/override.js';
import { explainFailure } from './explain-failure.js';
import { hasAfterHooks, runAfterHooks } from './hooks/after-hooks.js';
import { refuseEndlessHooks, runBeforeHooks } from './hooks/before-hooks.js';
import { lockBatches } from './load/conflicts.js';
import { watchMovedRows } from './validate/moved-rows.js';
import { mustReadFirst } from './load/must-read-first.js';
import { planSave } from './plan/plan.js';
import { prepareAccept } from './result/accept.js';
import { recordOutcomes, reviseOutcomes } from './result/outcomes.js';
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

/** Lets hooks and rules work on the entities of admitted rows, and gives the valid batches that they leave. */
async function applyHooks(save: Save, scope: SaveScope, admitted: readonly TrackedRow[]): Promise<Batch[]> {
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
  const batches = batchesOfEntries(data.tables, all);
  const { revision } = tracker.notifier;
  await validate(save, batches, all);
  // A rule or a validate hook may have changed an entity.
  for (const { entry } of all) if (entry.views) detectChanges(entry);
  return tracker.notifier.revision === revision ? batches : batchesOfEntries(data.tables, all);
}

/** Plans and writes valid batches. The result is left in them. */
async function write(save: Save, batches: readonly Batch[]): Promise<void> {
  const { workspace, transaction } = save;
  // Tracking may have turned a locked row's update into its deletion.
  requireGrants(workspace.access, batches);
  linkNewParents(batches);
  const access = await accessAfter(save, batches);
  const checkMovedRows = await watchMovedRows(save, batches);
  try {
    await new Executor(save, batches, await planSave(transaction, batches), access).run();
  } catch (error) {
    transaction.explain = (runner) => explainFailure(workspace, runner, batches, error);
    throw error;
  }
  await checkMovedRows?.();
  workspace.written.add(batches);
  for (const observer of workspace.data.writeObservers) observer.written(transaction, batches);
}

/** As `write`, for entities that code goes on to use. */
async function writeEntities(save: Save, batches: readonly Batch[], scope?: SaveScope): Promise<void> {
  const accept = prepareAccept(save.workspace, batches);
  await write(save, batches);
  accept();
  scope?.release();
  await runAfterHooks(save, batches);
}

/** The entities of a request whose rows are locked. */
function trackRequest({ workspace, transaction, access }: Save, batches: readonly RequestBatch[]): TrackedRow[] {
  // Another attempt begins with fresh entities, so there is nothing to put back.
  transaction.onRollback.push(() => workspace.request.forgetSaves());
  for (const { type } of batches) workspace.hiddenFields.reveal(type, access);
  createEntries(workspace, batches, (batch, row) => batch.stored[row]);
  const reachedFurther = applyClaims(workspace, batches);
  const rows: TrackedRow[] = [];
  for (const { batch, row } of inSaveOrder(batches)) {
    const claim = batch.claims[row];
    if (claim?.entry.tracked)
      rows.push({ entry: claim.entry, claim, restricted: claim.fields, stored: batch.stored[row] });
  }
  if (reachedFurther) requireRights(access, batchesOfEntries(workspace.data.tables, rows));
  return rows;
}

/**
 * A client's own save, inside `save.transaction`. It leaves each row's outcome in its batch, and gives true if
 * after-hooks have left one of the entities with unsaved changes.
 */
export async function saveRequest(save: Save, request: readonly RequestBatch[]): Promise<boolean> {
  const { workspace, transaction } = save;
  checkChanges(request);
  for (const batch of request) presetBatch(workspace.access, batch);
  const hooked = request.some((batch) => needsEntities(save, batch) || reachesFurther(batch, request));
  await admit(save, request, hooked);
  if (!hooked) {
    await validate(save, request);
    await write(save, request);
    recordOutcomes(request);
    return false;
  }
  const rows = trackRequest(save, request);
  const run = async (scope: SaveScope): Promise<boolean> => {
    const batches = await applyHooks(save, scope, rows);
    // The entities end with the call, so they take the result in only if a hook is still to see them.
    const seenAgain =
      transaction.onCommit.length > 0 || batches.some((batch) => hasAfterHooks(save, batch) || overrideOf(save, batch));
    await (seenAgain ? writeEntities(save, batches, scope) : write(save, batches));
    recordOutcomes(batches);
    return seenAgain && reviseOutcomes(request);
  };
  return workspace.hiddenFields.during(() => workspace.saves.open(run));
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
    if (hooked) {
      await workspace.saves.open(async (scope) => writeEntities(save, await applyHooks(save, scope, rows), scope));
    } else {
      await validate(save, batches);
      await writeEntities(save, batches);
    }
    await workspace.hiddenFields.keepGranted(transaction, workspace.data.tables, access, entries);
  });
}
