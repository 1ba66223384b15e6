import { badRequest } from '../../shared/errors.js';
import type { SqlBuilder } from '../mapping/sql-builder.js';
import { asText, widened } from './functions.js';
import { acceptValues, expectKind, kindOf, type Term, term } from './term.js';

export const COMPARISONS: ReadonlyMap<string, string> = new Map([
  ['eq', '='],
  ['ne', '<>'],
  ['gt', '>'],
  ['gte', '>='],
  ['lt', '<'],
  ['lte', '<='],
]);

export const TEXT_TESTS: ReadonlySet<string> = new Set(['contains', 'startsWith', 'endsWith']);

/** `json` has no operators, a `real` meets other numbers as a client sees it, and a local time meets an instant as UTC. */
export function forComparing(operand: Term, other?: Term): string {
  const { sql, type } = operand;
  if (type === 'json' || type === 'json[]') return `${sql}::${type.replace('json', 'jsonb')}`;
  if (type === 'float4' && other && other.type !== 'float4') return widened(operand, 'float8');
  if (other?.type === 'timestamptz' && (type === 'date' || type === 'timestamp'))
    return `(${sql}::timestamp at time zone 'UTC')`;
  return sql;
}

/** Null equals null and nothing else, and is neither greater nor less than anything. */
export function comparison(name: string, a: Term, b: Term): string {
  if (kindOf(a) !== kindOf(b))
    throw badRequest(`${a.label} (${a.type}) cannot be compared with ${b.label} (${b.type}).`);
  const [left, right] = [forComparing(a, b), forComparing(b, a)];
  if (name === 'ne') return `${left} is distinct from ${right}`;
  if (name === 'eq' && a.nullable && b.nullable) return `${left} is not distinct from ${right}`;
  return `${left} ${COMPARISONS.get(name)} ${right}`;
}

export function membership(sql: SqlBuilder, operand: Term, wires: unknown): string {
  if (!Array.isArray(wires)) throw badRequest(`in takes a list of values for ${operand.label}.`);
  const [values, typed] = acceptValues(
    wires.filter((wire) => wire !== null),
    operand,
  );
  const list = sql.list(values, typed);
  const test =
    kindOf(operand) === 'array' || operand.type === 'json'
      ? `${forComparing(operand)} in (select ${forComparing({ ...typed, sql: sql.item('item', typed) })} from unnest(${list}) item)`
      : `${forComparing(operand, typed)} = ${sql.anyOf(list, typed)}`;
  return values.length < wires.length ? `(${test} or ${operand.sql} is null)` : test;
}

export function arrayContains(array: Term, sought: Term): string {
  const [all, some] = [forComparing(expectKind('has', array, 'array')), forComparing(sought)];
  return kindOf(sought) === 'array' ? `${all} @> ${some}` : `${some} = any(${all})`;
}

/** A known text becomes a LIKE pattern, which an index can serve. */
export function patternTest(sql: SqlBuilder, name: string, text: Term, wire: unknown): string {
  const typed = term('', 'text', text.label);
  const [[part]] = acceptValues([wire], typed);
  const escaped = typeof part === 'string' ? part.replace(/[\\%_]/g, '\\$&') : null;
  const pattern =
    escaped === null ? null : `${name === 'startsWith' ? '' : '%'}${escaped}${name === 'endsWith' ? '' : '%'}`;
  return `${asText(name, text)} like ${sql.value(pattern, typed)}`;
}

export function textTest(name: string, text: Term, part: Term): string {
  const [whole, sought] = [asText(name, text), asText(name, part)];
  if (name === 'contains') return `strpos(${whole}, ${sought}) > 0`;
  return `${name === 'startsWith' ? 'left' : 'right'}(${whole}, length(${sought})) = ${sought}`;
}
