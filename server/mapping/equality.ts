// SQL that compares values as their type and collation do, whatever the search path.
import type { CatalogColumn, Comparison } from '../postgres/catalog/catalog.js';
import type { Column } from './tables.js';

type Compared = Pick<CatalogColumn, 'traits'>;

/** `a` and `b` are SQL. Where their types have other operators, PostgreSQL is left to find one that takes both. */
export function compare(a: string, name: Comparison, b: string, left: Compared, right = left): string {
  if (name === '=' && left.traits?.lacksEquality) return `(${a})::text = (${b})::text`;
  const own = left.traits?.operators?.[name];
  return `${a} ${own && own === right.traits?.operators?.[name] ? own : name} ${b}`;
}

/** Whether a plain `=`, and so `is distinct from`, is the type's equality. */
export const hasPlainEquality = ({ traits }: Compared): boolean => !traits?.lacksEquality && !traits?.operators?.['='];

/** Gives a parameter, which has none, the collation of a column. */
export const collated = (sql: string, { collation }: Pick<CatalogColumn, 'collation'>): string =>
  collation ? `(${sql} collate ${collation.sql})` : sql;

const ONE_SPELLING = /^(int[248]|bool|uuid|text|varchar|name|enum|bytea|date|time|timestamp|timestamptz)(\[\])?$/;

/** Whether its values are equal only when their wire values are the same. */
export const hasOneSpelling = ({ type, collation }: CatalogColumn): boolean =>
  ONE_SPELLING.test(type) && !collation?.nondeterministic;

/** Whether `keyOf` gives the same for all stored values that PostgreSQL holds equal. */
export function hasCanonicalKeys(column: Column): boolean {
  const { type, field, collation } = column;
  const isNormalised = type === 'bpchar' ? /^(bp)?char$/.test(field.type) : type === 'numeric' && field.type === type;
  return hasOneSpelling(column) || (isNormalised && !collation?.nondeterministic);
}
