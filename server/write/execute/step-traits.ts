// What a table's grants, policies, triggers and rules ask of the statements that write it.
import { someOf, type WriteStep } from '../plan/step.js';
import { canSelectKey } from './shortfall.js';
import type { StepRequest } from './write-step.js';

export function returningOf({ kind, batch: { table } }: WriteStep): StepRequest['returning'] {
  const { catalog } = table;
  if (catalog.withoutReturning?.includes(kind) || !canSelectKey(table)) return 'no';
  // A policy for SELECT also judges what an insert returns, and a view may have one beneath it.
  return kind === 'insert' && (catalog.rowSecurity || catalog.kind === 'view') ? 'try' : 'yes';
}

/** Whether later statements should wait until this one's rows are accounted for: they would fail, or hide the cause. */
export function mayFallShort(step: WriteStep): boolean {
  const { kind, batch, parts } = step;
  const { catalog } = batch.table;
  if (kind === 'update') return !!parts && catalog.hasTriggersOrRules;
  const isFiltered = kind === 'delete' && (!!catalog.rowSecurity || catalog.kind === 'view');
  return isFiltered || !!catalog.diverted?.includes(kind) || returningOf(step) !== 'yes';
}

/** A step is one statement, unless it inserts rows that cannot share one. */
export function statementsOf(step: WriteStep): WriteStep[] {
  const { kind, batch, rows, parts } = step;
  if (kind !== 'insert') return [step];
  // Several rows get their numbers back through a WITH clause, where PostgreSQL allows few rules.
  if (batch.table.catalog.ruled?.includes(kind) && returningOf(step) !== 'no')
    return rows.map((row, at) => ({ ...step, rows: [row], parts: parts?.slice(at, at + 1) }));
  // An identity whose sequence this role may not draw from can be left to the database only by a whole statement.
  const identity = batch.table.columns.find((column) => column.identity && !column.default);
  if (!identity) return [step];
  const given = rows.map((row, at) => !!(parts?.[at]?.fields ?? batch.fields[row])?.includes(identity.field));
  return Array.from(new Set(given), (value) => someOf(step, (at) => given[at] === value));
}
