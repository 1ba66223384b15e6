// Deletes rows that were read first.
import { keyOf } from '../../../shared/model/entity-type.js';
import { modelRow, parseRows, SqlBuilder } from '../../mapping/sql-builder.js';
import { isGranted, isStored } from '../../mapping/tables.js';
import { type Executed, rowCountOf } from '../../postgres/driver/statement-batch.js';
import type { Statement } from '../../postgres/session/connection.js';
import { Overtaken } from '../explain-failure.js';
import { isHeld } from '../load/row-locks.js';
import type { WriteStep } from '../plan/step.js';
import type { Save } from '../save.js';
import { findRows, writtenByUs } from './find-rows.js';
import { differs } from './shortfall.js';
import { deleteStatement, type StatementRows } from './statements.js';
import type { StepResult } from './write-step.js';

/** A row that could not be locked comes back as it was deleted, which shows whether a rival has changed it since. */
export async function deleteStep(
  { transaction }: Save,
  step: WriteStep,
  rows: StatementRows,
  execute: (statement: Statement) => Promise<Executed | undefined>,
): Promise<StepResult | undefined> {
  const { table, type, stored } = step.batch;
  const { kind, withoutReturning, hasTriggersOrRules, hasChildren, diverted } = table.catalog;
  const unheld =
    kind === 'view' || withoutReturning?.includes('delete') ? [] : step.rows.filter((row) => !isHeld(stored[row]));
  const columns = table.columns.filter(
    (column) => isStored(column.field) && !column.field.deferred && isGranted(column, 'select'),
  );
  const returning = unheld.length ? { columns, extras: [writtenByUs(table)] } : undefined;
  // Only what this very statement does to a row can be a soft delete: the transaction may have changed it before.
  const mayStay = hasTriggersOrRules || hasChildren || kind === 'view';
  const [before, executed] = await Promise.all([
    mayStay ? findRows(transaction, rows) : undefined,
    execute(deleteStatement(new SqlBuilder(), rows, returning)),
  ]);
  if (!executed) return undefined;
  const read = new Map(unheld.map((row) => [keyOf(type.key, stored[row] ?? []), stored[row]]));
  for (const parsed of parseRows(executed.rows, columns)) {
    const deleted = modelRow(parsed, columns);
    if (parsed.at(-1) !== 't' && differs(read.get(keyOf(type.key, deleted)), deleted)) throw new Overtaken(table);
  }
  const count = rowCountOf(executed);
  // A view's trigger or a rule counts a row whatever has become of it.
  const isCountSure = !diverted?.includes('delete') && !(kind === 'view' && hasTriggersOrRules);
  return { count, missed: count < rows.size || !isCountSure ? step.rows : [], before };
}
