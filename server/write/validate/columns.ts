// Checks the values of a batch, column by column, against the model and the catalog.
import { sameWire } from '../../../shared/model/codec.js';
import type { Field } from '../../../shared/model/entity-type.js';
import type { StandardResult } from '../../../shared/model/spec.js';
import { checkValue, runCheck } from '../../../shared/tracking/changes/validate.js';
import type { Column, Table } from '../../mapping/tables.js';
import type { Batch, BatchRow } from '../batch.js';
import type { Workspace } from '../workspace/workspace.js';

export interface Problem extends BatchRow {
  readonly field: Field;
  readonly message: string;
  /** The model's checks are those that a client runs too. */
  readonly source: 'model' | 'catalog';
}

/** What the catalog has against writing `wire`. `awaited` when a new parent or an override will supply the value. */
function catalogProblem(table: Table, column: Column, wire: unknown, awaited: boolean): string | undefined {
  const { field, maxLength, enumValues } = column;
  if (wire === undefined || wire === null) {
    const supplied = wire === undefined && (column.default || column.identity || column.computed);
    return column.nullable || supplied || awaited || table.catalog.hasBeforeTriggers ? undefined : 'is required';
  }
  if (column.computed || column.identity === 'always') return 'is written by the database alone';
  if (typeof wire !== 'string' || field.type.endsWith('[]')) return undefined;
  if (maxLength && wire.length > maxLength && Array.from(wire).length > maxLength)
    return `must have at most ${maxLength} characters`;
  return enumValues && !enumValues.includes(wire) ? `must be one of ${enumValues.join(', ')}` : undefined;
}

function checkColumn(batch: Batch, column: Column, overridden: boolean, found: Problem[], later: unknown[]): void {
  const { field } = column;
  const { table, kind } = batch;
  const values = batch.values[field.index];
  const unset = kind === 'insert' ? catalogProblem(table, column, undefined, overridden) : undefined;
  if (!values && !unset) return;
  const report = (row: number, { issues = [] }: StandardResult): void => {
    for (const { message } of issues) found.push({ batch, row, field, message, source: 'model' });
  };
  for (let row = 0; row < batch.size; row++) {
    const wire = values?.[row];
    if (wire === undefined) {
      if (unset && !batch.fields[row]?.includes(field))
        found.push({ batch, row, field, message: unset, source: 'catalog' });
      continue;
    }
    const invalid = checkValue(field, wire);
    const result = invalid ? { issues: [{ message: invalid }] } : runCheck(field, wire);
    if (result instanceof Promise) later.push(result.then(report.bind(null, row)));
    else if (result?.issues) report(row, result);
    const message = catalogProblem(table, column, wire, overridden);
    if (message) found.push({ batch, row, field, message, source: 'catalog' });
  }
}

export async function checkColumns({ data }: Workspace, batches: readonly Batch[]): Promise<Problem[]> {
  const found: Problem[] = [];
  const later: unknown[] = [];
  for (const batch of batches) {
    const overridden = !!data.hooks.get(batch.type)?.some((hooks) => hooks.insert);
    for (const column of batch.kind === 'delete' ? [] : batch.table.columns) {
      if (!column.field.readOnly && !column.field.version) checkColumn(batch, column, overridden, found, later);
    }
  }
  if (later.length) await Promise.all(later);
  return found;
}

/** A value that the row holds already is no fault of this save. Of a hidden field, that must not be told. */
export const isStoredAlready = ({ access }: Workspace, { batch, row, field }: Problem): boolean =>
  batch.kind === 'update' &&
  (!batch.restricted[row] || access.canRead(field)) &&
  sameWire(batch.values[field.index]?.[row], batch.stored[row]?.[field.index]);
