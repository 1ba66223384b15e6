import { badRequest } from '../../shared/errors.js';
import type { Expression, Ordering } from '../../shared/query/tree.js';
import { compare } from '../mapping/equality.js';
import type { SqlBuilder } from '../mapping/sql-builder.js';
import type { Comparison } from '../postgres/catalog/catalog.js';
import { forComparing, isSqlNull } from './comparisons.js';
import type { Source } from './source.js';
import { type Term, term } from './term.js';

export interface SortTerm {
  readonly by: Term;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** The requested order, then `ties`, so that the same query always gives the same order. */
export function sortTerms(
  orderBy: readonly Ordering[] | undefined,
  compile: (by: Expression) => Term,
  ties: Term[],
): SortTerm[] {
  const terms = (orderBy ?? []).map(([by, direction, nulls]) => ({
    by: compile(by),
    descending: direction === 'desc',
    nullsFirst: nulls ? nulls === 'first' : direction === 'desc',
  }));
  // Ties go the way of the last term, so that an index over both can be read in one direction.
  const descending = terms.at(-1)?.descending ?? false;
  const unused = ties.filter((tie) => !terms.some(({ by }) => by.sql === tie.sql));
  return [...terms, ...unused.map((by) => ({ by, descending, nullsFirst: descending }))];
}

/** Rows without a key can be told apart only by all that they hold, which is worth it only for paging. */
export function tiesOf(source: Source, paged: boolean): Term[] {
  const { key } = source.table.type;
  if (key.length || !paged) return key.map((field) => source.term(field));
  return [term(source.digest(), 'text', 'the row', false)];
}

export function orderClause(terms: readonly SortTerm[]): string {
  const parts = terms.map(({ by, descending, nullsFirst }) => {
    const nulls = nullsFirst === descending ? '' : ` nulls ${nullsFirst ? 'first' : 'last'}`;
    return `${forComparing(by)}${descending ? ' desc' : ''}${nulls}`;
  });
  return parts.length ? ` order by ${parts.join(', ')}` : '';
}

/** Where a page ended: the text of its last row's sort values, and how many rows with just those have been read. */
export interface Cursor {
  readonly values: ReadonlyArray<unknown>;
  readonly repeats: number;
}

/** `page` holds each row's sort values. */
export function writeCursor(page: ReadonlyArray<ReadonlyArray<unknown>>, before: Cursor | undefined): string {
  const values = page.at(-1) ?? [];
  const isLast = (other: ReadonlyArray<unknown>): boolean => other.every((value, at) => value === values[at]);
  const repeats = page.filter(isLast).length + (before && isLast(before.values) ? before.repeats : 0);
  return Buffer.from(JSON.stringify([repeats, ...values])).toString('base64url');
}

export function readCursor(cursor: string, terms: readonly SortTerm[]): Cursor {
  let parts: unknown;
  try {
    parts = JSON.parse(Buffer.from(cursor, 'base64url').toString());
  } catch {
    // Reported below.
  }
  const [repeats, ...values]: unknown[] = Array.isArray(parts) ? parts : [];
  const fits = values.length === terms.length && values.every((value) => value === null || typeof value === 'string');
  if (fits && Number.isSafeInteger(repeats) && Number(repeats) > 0) return { values, repeats: Number(repeats) };
  throw badRequest('The cursor does not belong to this query.');
}

/** The condition that a row comes after the cursor's, or with `orSame` that it does not come before it. */
export function afterCursor(sql: SqlBuilder, terms: readonly SortTerm[], { values }: Cursor, orSame: boolean): string {
  const steps = terms.map(({ by, descending, nullsFirst }, at) => {
    const own = forComparing(by);
    const isNull = isSqlNull(own);
    if (values[at] === null) return { same: isNull, later: nullsFirst ? `not (${isNull})` : 'false', from: undefined };
    const value = forComparing({ ...by, sql: sql.value(values[at], { ...by, type: 'text' }) });
    const test = (name: Comparison): string => compare(own, name, value, by);
    const beyond = (name: Comparison): string =>
      nullsFirst || !by.nullable ? test(name) : `(${test(name)} or ${isNull})`;
    return { same: test('='), later: beyond(descending ? '<' : '>'), from: beyond(descending ? '<=' : '>=') };
  });
  const exact = steps.reduceRight((rest, { same, later }) => `(${later} or (${same} and ${rest}))`, String(orSame));
  // Implied by the rest, but only this form lets an index start at the cursor.
  return steps[0]?.from ? `${steps[0].from} and ${exact}` : exact;
}
