// Sends the statement of one step, and files what comes back in the step's batch.
import pg from 'pg';
import type { Row } from '../../../shared/model/entity-type.js';
import type { Expression } from '../../../shared/query/tree.js';
import { unrestricted } from '../../access/access.js';
import { parseRows } from '../../mapping/sql-builder.js';
import { type Column, isGranted, isStored } from '../../mapping/tables.js';
import { type Executed, rowCountOf } from '../../postgres/driver/statement-batch.js';
import type { Statement } from '../../postgres/session/connection.js';
import { Compiler } from '../../read/compiler.js';
import type { WriteStep } from '../plan/step.js';
import type { Save } from '../save.js';
import { deleteStep } from './delete-step.js';
import type { FoundRow } from './find-rows.js';
import { FormerValues, guardOf } from './guard.js';
import { isVerbatim } from './key-relay.js';
import {
  guardedDeleteStatement,
  insertStatement,
  type StatementRows,
  updateStatement,
  versionOf,
} from './statements.js';

export interface StepRequest {
  readonly step: WriteStep;
  readonly rows: StatementRows;
  /** The rows were not read first. */
  readonly guarded: boolean;
  /** Whether to ask for the written rows. If not, they are all missed. */
  readonly returning: boolean;
  /** The SQLSTATE at which it gives up and writes nothing. No other statement may be under way then. */
  readonly givesUpOn?: string;
  /** A row rule to answer for each written row. */
  readonly condition: Expression | undefined;
  /** Expressions that RETURNING evaluates for their effect alone. */
  readonly effects: readonly string[];
}

export interface StepResult {
  /** How many rows the database wrote. */
  readonly count: number;
  /** The rows of the batch that it may not have written. */
  readonly missed: readonly number[];
  /** It gave a count alone. */
  readonly blind?: boolean;
  /** By item of the step's rows: how it was just before a delete that may leave it there. */
  readonly before?: readonly FoundRow[];
  /** By item of the step's rows: whether it passes `condition`. */
  readonly verdicts?: readonly boolean[];
}

/** A version vouches for the columns that an update leaves alone, so those that it may have changed are enough. */
function columnsBack({ delta }: Save, { step: { kind, batch }, guarded }: StepRequest): Column[] {
  if (kind === 'delete') return [];
  return batch.table.columns.filter((column) => {
    const { index, deferred, version } = column.field;
    if (!isGranted(column, 'select')) return false;
    if (!guarded) return !deferred || batch.values[index];
    if (!delta) return !deferred || batch.deferred.has(column.field);
    return batch.values[index]
      ? !isVerbatim(column)
      : !deferred && (version || column.computed || !isStored(column.field));
  });
}

/** Rows whose key could not be foreseen (-1) are paired in order, which is how PostgreSQL returns them in practice. */
function placesOf(known: number[], count: number): number[] {
  if (!known.includes(-1)) return known;
  const taken = new Set(known);
  const free = Array.from({ length: count }, (_, at) => count - 1 - at).filter((position) => !taken.has(position));
  return known.map((position) => (position < 0 ? (free.pop() ?? count) : position));
}

/** The statement leaves before this returns, so that steps can be pipelined. Undefined when it gave up. */
export async function writeStep(save: Save, request: StepRequest): Promise<StepResult | undefined> {
  const { step, rows, guarded, condition, givesUpOn } = request;
  const { transaction } = save;
  const execute = (statement: Statement): Promise<Executed | undefined> =>
    givesUpOn
      ? transaction.attempt(statement, (error) => error instanceof pg.DatabaseError && error.code === givesUpOn)
      : transaction.execute(statement);
  const { kind, batch } = step;
  const { table } = batch;
  const { tables, writeObservers } = save.workspace.data;
  const compiler = new Compiler(tables, unrestricted);
  const { sql } = compiler;
  if (kind === 'delete' && !guarded) return deleteStep(save, step, rows, execute);
  if (kind === 'update' && !rows.values.size && !versionOf(table, kind)) {
    // Only custom fields change, which are rows of another table.
    for (const row of step.rows) batch.written[row] = batch.latest(row);
    return { count: rows.size, missed: [] };
  }
  if (!request.returning) {
    const statement = kind === 'insert' ? insertStatement(sql, rows) : updateStatement(sql, rows);
    const executed = await execute(statement);
    return executed && { count: rowCountOf(executed), missed: step.rows, blind: true };
  }

  const columns = columnsBack(save, request);
  const former = guarded ? new FormerValues(writeObservers, table) : undefined;
  const extras = [
    ...(condition ? [compiler.rule(table, 't', condition)] : []),
    ...(former ? [former.expression(sql)] : []),
    ...request.effects,
  ];
  const guard = guarded ? guardOf(save, compiler, step) : undefined;
  const statement =
    kind === 'insert'
      ? insertStatement(sql, rows, { columns, extras })
      : kind === 'delete' && guard
        ? guardedDeleteStatement(sql, rows, { columns, extras }, guard)
        : updateStatement(sql, rows, { columns, extras }, guard);
  const found = (await execute(statement))?.rows;
  if (!found) return undefined;

  const places = placesOf(
    found.map((returned) => Number(returned.pop() ?? 0) - 1),
    rows.size,
  );
  const width = columns.length;
  const isWhole = width === table.columns.length;
  const verdicts = condition && step.rows.map(() => false);
  const reached = step.rows.map(() => false);
  parseRows(found, columns).forEach((returned: Row, at) => {
    const place = places[at] ?? -1;
    const row = step.rows[place];
    if (row === undefined) return;
    reached[place] = true;
    if (verdicts) verdicts[place] = returned[width] === 't';
    if (former) batch.stored[row] = former.read(returned[width + (verdicts ? 1 : 0)], batch.originals[row] ?? []);
    if (kind === 'delete') return;
    const written = isWhole ? returned : batch.expected(row);
    if (isWhole) returned.length = width;
    else for (let part = 0; part < width; part++) written[(columns[part] as Column).field.index] = returned[part];
    batch.written[row] = written;
  });
  return { count: found.length, missed: step.rows.filter((_, place) => !reached[place]), verdicts };
}
