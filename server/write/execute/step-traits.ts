// What a table's grants, policies, triggers and rules ask of the statements that write it.
import { groupBy } from '../../group-by.js';
import { type Column, isGranted } from '../../mapping/tables.js';
import { isExcluded } from '../load/row-locks.js';
import { someOf, type WriteStep } from '../plan/step.js';
import { canSelectKey, differs } from './shortfall.js';
import { versionOf } from './statements.js';

export const takesReturning = ({ kind, batch: { table } }: WriteStep): boolean =>
  !table.catalog.withoutReturning?.includes(kind) && canSelectKey(table);

/** A policy filters a delete and judges what an insert returns, and a view may have one beneath it. */
export const mayMeetPolicy = ({ kind, batch: { table } }: WriteStep): boolean =>
  kind !== 'update' && (!!table.catalog.rowSecurity || table.catalog.kind === 'view');

/** Whether later statements should wait until this one's rows are accounted for: they would fail, or hide the cause. */
export function mayFallShort(step: WriteStep): boolean {
  const { kind, batch, parts } = step;
  const { catalog } = batch.table;
  if (kind === 'update') return !!parts && catalog.hasTriggersOrRules;
  return mayMeetPolicy(step) || !!catalog.diverted?.includes(kind) || !takesReturning(step);
}

/** Whether a statement that names the column has no SQL for a row that leaves it alone. */
function needsValue({ kind, batch: { table } }: WriteStep, column: Column): boolean {
  if (kind === 'update') return !isGranted(column, 'select');
  // An identity whose sequence the role may not draw from, or a default of the table beneath a view.
  return !column.default && (!!column.identity || table.catalog.kind === 'view');
}

export const rowByRow = (step: WriteStep): WriteStep[] =>
  step.rows.map((row, at) => ({ ...step, rows: [row], parts: step.parts?.slice(at, at + 1) }));

/** A step is one statement, unless its rows cannot share one. */
export function statementsOf(step: WriteStep): WriteStep[] {
  const { kind, batch, rows, parts } = step;
  if (kind === 'delete' || rows.length === 1) return [step];
  // Several rows get their numbers back through a WITH clause, where PostgreSQL allows few rules.
  if (kind === 'insert' && batch.table.catalog.ruled?.includes(kind) && takesReturning(step)) return rowByRow(step);
  const telling = batch.table.columns.filter((column) => needsValue(step, column));
  if (!telling.length) return [step];
  const groups = groupBy([...rows.entries()], ([at, row]) => {
    const given = parts?.[at]?.fields ?? batch.fields[row];
    return telling.map(({ field }) => Number(given?.includes(field))).join('');
  });
  return Array.from(groups.values(), (own) => ({
    ...step,
    rows: own.map(([, row]) => row),
    parts: parts && own.flatMap(([at]) => parts[at] ?? []),
  }));
}

/**
 * The rows that a trigger has counted as updated and left as they were. It may only have tidied the new values into the
 * old ones, unless the version was to move on or a policy excludes the row.
 */
export function unmovedIn(step: WriteStep): WriteStep | undefined {
  const { kind, batch, rows, parts } = step;
  const { table, stored, written } = batch;
  if (kind !== 'update' || !table.catalog.hasBeforeTriggers) return undefined;
  const version = versionOf(table, kind);
  const unmoved = someOf(step, (at) => {
    const [before, after] = [stored, written].map((known) => known[rows[at] ?? -1]);
    if (!before || !after || parts?.[at]?.main === false) return false;
    const mustMove = (version && after[version.field.index] !== undefined) || isExcluded(table, before);
    return mustMove && !differs(before, after);
  });
  return unmoved.rows.length ? unmoved : undefined;
}
