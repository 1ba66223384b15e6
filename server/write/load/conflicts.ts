import { differences } from '../../../shared/custom/parts.js';
import type { Resolution } from '../../../shared/errors.js';
import { sameWire } from '../../../shared/model/codec.js';
import type { Row } from '../../../shared/model/entity-type.js';
import { conflictError, RowConflict } from '../../../shared/tracking/merge/conflict.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import { groupBy } from '../../group-by.js';
import { hasOneSpelling } from '../../mapping/equality.js';
import type { Column } from '../../mapping/tables.js';
import type { Runner } from '../../postgres/session/connection.js';
import { areEqual } from '../../read/equal-values.js';
import { readableFields, requireChecks } from '../authorize/grants.js';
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

  override resolve(choice: Resolution): void {
    super.resolve(choice);
    if (this.#claim) this.#claim.originals = [];
  }
}

/** The JSON door has one null for JSON's and SQL's. */
const withOneNull = (wire: unknown): unknown => (Array.isArray(wire) ? wire.map(withOneNull) : (wire ?? 'null'));

/** The conflicts whose stored row holds only what the caller may read of it. */
export const cutByRules = new WeakSet<object>();

/** The columns that do not hold what the row's reader saw, to the letter. Undefined when the row is gone. */
function changedColumns({ batch: { type, table, stored, originals }, row }: BatchRow): Column[] | undefined {
  const [current, expected] = [stored[row], originals[row]];
  if (!current || !expected) return undefined;
  if (type.concurrency === 'none') return [];
  return table.columns.filter(({ field: { index, custom } }) => {
    if (expected[index] === undefined || current[index] === undefined) return false;
    return custom ? differences(current[index], expected[index]).length : !sameWire(expected[index], current[index]);
  });
}

const valuesOf = ({ batch, row }: BatchRow, { type, field: { index } }: Column): Row =>
  [batch.stored[row]?.[index], batch.originals[row]?.[index]].map((wire) =>
    /^jsonb?$/.test(type) || (/^jsonb?\[/.test(type) && wire) ? withOneNull(wire) : wire,
  );

/** Whether two values that differ in their text can be equal, as 2.5 and 2.50 are. */
function mayBeEqual(column: Column, values: Row): boolean {
  if (column.custom || values.includes(null) || hasOneSpelling(column)) return false;
  // `json` is compared as `jsonb`, which refuses some escapes.
  return /^json(\[\])?$/.test(column.type) ? !/\\u(0000|d)/i.test(values.join()) : !column.traits?.unordered;
}

async function staleRows(runner: Runner, rows: readonly BatchRow[]): Promise<BatchRow[]> {
  const stale = new Set<BatchRow>();
  const doubts: Array<{ row: BatchRow; column: Column }> = [];
  for (const row of rows) {
    const changed = changedColumns(row);
    if (!changed?.every((column) => mayBeEqual(column, valuesOf(row, column)))) stale.add(row);
    else for (const column of changed) doubts.push({ row, column });
  }
  for (const [column, own] of groupBy(doubts, (doubt) => doubt.column)) {
    const equal = await areEqual(
      runner,
      column,
      own.map(({ row }) => valuesOf(row, column)),
    );
    for (const [at, { row }] of own.entries()) if (!equal[at]) stale.add(row);
  }
  return stale.size ? rows.filter((row) => stale.has(row)) : [];
}

function conflictOf({ request, access }: Workspace, { batch, row }: BatchRow): ClaimConflict {
  const current = batch.stored[row];
  const shown = batch.restricted[row] ? readableFields(access, { batch, row }) : batch.type.fields;
  const theirs =
    current && batch.type.fields.map((field) => (shown.includes(field) ? current[field.index] : undefined));
  const entry = request.entryOf(batch, row);
  const conflict = new ClaimConflict(entry, theirs, request.openClaim(entry));
  if (batch.restricted[row]) cutByRules.add(conflict);
  return conflict;
}

/**
 * Locks rows, and fails unless each holds what it held when it was read and passes the grants. A hidden row is reported as deleted, so that
 * the answer does not tell the two apart.
 */
export async function lockRows(workspace: Workspace, runner: Runner, rows: readonly BatchRow[]): Promise<void> {
  await readStoredRows(workspace, runner, rows, true);
  const stale = await staleRows(runner, rows);
  if (stale[0])
    throw conflictError(
      stale.map((row) => conflictOf(workspace, row)),
      stale[0].batch.type.name,
    );
  for (const row of rows) requireChecks(workspace.access, row, row.batch.stored[row.row]);
}

/** `lockRows` for all rows of the batches that are not locked yet. */
export async function lockBatches(workspace: Workspace, runner: Runner, batches: readonly Batch[]): Promise<void> {
  const unlocked = batches.filter(isUnlocked);
  if (!unlocked.length) return;
  await lockRows(workspace, runner, inSaveOrder(unlocked));
  for (const batch of unlocked) batch.locked = true;
}
