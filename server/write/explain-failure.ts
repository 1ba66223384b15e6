// Says why a save failed, once its transaction is rolled back.
import { hasCode, TierwireError } from '../../shared/errors.js';
import type { Table } from '../mapping/tables.js';
import type { Runner } from '../postgres/session/connection.js';
import type { Batch } from './batch.js';
import { explainDatabaseError } from './database-errors.js';
import { lockBatches, lockRows } from './load/conflicts.js';
import type { WriteStep } from './plan/step.js';
import type { Workspace } from './workspace/workspace.js';

/** The step in which each error arose. */
const sites = new WeakMap<object, WriteStep>();

/** For `catch`: notes that the error arose in `step`, and throws it on. */
export const failedIn =
  (step: WriteStep) =>
  (error: unknown): never => {
    if (error instanceof Error) sites.set(error, sites.get(error) ?? step);
    throw error;
  };

/** A rival changed a row that could not be locked, between its check and its write. */
export class Overtaken extends TierwireError {
  constructor({ type }: Table) {
    super('UNAVAILABLE', `A ${type.name} changed while it was being saved. Nothing was written; try again.`);
  }
}

const REFUSALS = ['CONSTRAINT_VIOLATED', 'VALIDATION_FAILED', 'FORBIDDEN'];

/**
 * A conflict comes before any other refusal, and the stored rows tell which row broke a constraint. So rows that were
 * written without being read are read now.
 */
export async function explainFailure(
  workspace: Workspace,
  runner: Runner,
  batches: readonly Batch[],
  cause: unknown,
): Promise<unknown> {
  const { data, clientAccess, request } = workspace;
  const step = cause instanceof Error ? sites.get(cause) : undefined;
  const rows = step?.rows.map((row) => ({ batch: step.batch, row }));
  const site = { tables: data.tables, access: clientAccess, table: step?.batch.table, kind: step?.kind };
  const error = explainDatabaseError(cause, site);
  const overtaken = error instanceof Overtaken && rows;
  if (!overtaken && !(error instanceof TierwireError && REFUSALS.includes(error.code))) return error;
  try {
    await (overtaken ? lockRows(workspace, runner, overtaken) : lockBatches(workspace, runner, batches));
  } catch (failure) {
    if (hasCode(failure, 'CONFLICT')) return failure;
  }
  return explainDatabaseError(cause, { ...site, written: rows && { rows, entryOf: request.entryOf.bind(request) } });
}
