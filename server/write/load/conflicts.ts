import { differences } from '../../../shared/custom/parts.js';
import { sameWire } from '../../../shared/model/codec.js';
import type { Row } from '../../../shared/model/entity-type.js';
import { conflictError, RowConflict } from '../../../shared/tracking/conflict.js';
import type { Entry } from '../../../shared/tracking/entry.js';
import type { Runner } from '../../postgres/session/connection.js';
import { type Batch, type BatchRow, inSaveOrder } from '../batch.js';
import type { Claim } from '../workspace/request-entities.js';
import type { Workspace } from '../workspace/workspace.js';
import { isUnlocked, readStoredRows } from './lock-rows.js';

/** A conflict whose resolution also puts aside the originals that the client sent. */
class ClaimConflict extends RowConflict {
  readonly #claim: Claim | undefined;

  constructor(entry: Entry, theirs: Row | undefined, claim: Claim | undefined) {
    super(entry, theirs);
    this.#claim = claim;
  }

  override resolve(choice: 'mine' | 'theirs' | 'merge'): void {
    super.resolve(choice);
    if (this.#claim) this.#claim.originals = [];
  }
}

function isStale({ batch: { type, stored, originals }, row }: BatchRow): boolean {
  const [current, expected] = [stored[row], originals[row]];
  if (!current || !expected) return true;
  if (type.concurrency === 'none') return false;
  for (const { index, custom } of type.fields) {
    if (expected[index] === undefined || current[index] === undefined) continue;
    if (custom ? differences(current[index], expected[index]).length : !sameWire(expected[index], current[index]))
      return true;
  }
  return false;
}

function conflictOf({ request, access }: Workspace, { batch, row }: BatchRow): ClaimConflict {
  const current = batch.stored[row];
  const shown = batch.restricted[row] ? batch.type.fields.filter((field) => access.canRead(field)) : batch.type.fields;
  const theirs =
    current && batch.type.fields.map((field) => (shown.includes(field) ? current[field.index] : undefined));
  const entry = request.entryOf(batch, row);
  return new ClaimConflict(entry, theirs, request.openClaim(entry));
}

/**
 * Locks rows, and fails unless each holds what it held when it was read. A hidden row is reported as deleted, so that
 * the answer does not tell the two apart.
 */
export async function lockRows(workspace: Workspace, runner: Runner, rows: readonly BatchRow[]): Promise<void> {
  await readStoredRows(workspace, runner, rows, true);
  const stale = rows.filter(isStale);
  if (stale[0])
    throw conflictError(
      stale.map((row) => conflictOf(workspace, row)),
      stale[0].batch.type.name,
    );
}

/** `lockRows` for all rows of the batches that are not locked yet. */
export async function lockBatches(workspace: Workspace, runner: Runner, batches: readonly Batch[]): Promise<void> {
  const unlocked = batches.filter(isUnlocked);
  if (!unlocked.length) return;
  await lockRows(workspace, runner, inSaveOrder(unlocked));
  for (const batch of unlocked) batch.locked = true;
}
