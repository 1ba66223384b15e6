// What the change feed says about a write. See docs/live-queries.md.
import { hash } from 'node:crypto';
import type { Column, Table } from '../../../mapping/tables.js';

/** Enough to tell which queries a write cannot have affected. Results are always read from the tables. */
export interface TableChange {
  readonly table: string;
  /** By column: a token for each value but null that a written row held before or after. A missing column is unknown. */
  readonly values: Readonly<Record<string, readonly string[]>>;
  readonly deleted?: boolean;
  /** A column may have changed that a foreign key follows with ON UPDATE. */
  readonly rekeyed?: boolean;
}

export const CHANNEL = 'tierwire_changes';

const HASHED_CHARACTERS = 100;

// The types whose values are equal exactly when their texts are.
const FAMILIES = new Map([
  ['int2', 'integer'],
  ['int4', 'integer'],
  ['int8', 'integer'],
  ['bool', 'bool'],
  ['uuid', 'uuid'],
  ['text', 'text'],
  ['varchar', 'text'],
  ['enum', 'text'],
]);

export const placeOf = ({ catalog }: Table): string => `${catalog.schema}.${catalog.name}`;

export const tokensIn = ({ values }: TableChange, column: string): readonly string[] | undefined =>
  Object.hasOwn(values, column) ? values[column] : undefined;

export const hasTokens = ({ type, field, collation }: Column): boolean =>
  !collation?.nondeterministic && FAMILIES.has(type) && FAMILIES.get(type) === FAMILIES.get(field.type);

/** As PostgreSQL counts characters, where one may be two of JavaScript's. */
function startOf(text: string): string {
  if (text.length <= HASHED_CHARACTERS) return text;
  const characters = Array.from(text.slice(0, 2 * HASHED_CHARACTERS));
  return characters.slice(0, HASHED_CHARACTERS).join('');
}

/** Text is hashed, which keeps the feed small and copies no names or secrets into it. */
export function tokenOf({ type }: Column, wire: unknown): string {
  const text = String(wire);
  const family = FAMILIES.get(type);
  if (family === 'integer' || family === 'bool') return text;
  return hash('sha256', startOf(text)).slice(0, 8);
}
