import { badRequest } from '../../shared/errors.js';
import type { AggregateOperator } from '../../shared/query/operators.js';
import type { Expression } from '../../shared/query/tree.js';
import { forComparing, isSqlNull } from './comparisons.js';
import type { Scope } from './compiler.js';
import { numberType } from './functions.js';
import { asOperand } from './operands.js';
import { isFloat, kindOf, type Term, term } from './term.js';

type OfValues = Exclude<AggregateOperator, 'count'>;

export const count = ([, where]: readonly [string, Expression?], scope: Scope): Term =>
  term(where ? `count(*) filter (where ${scope.condition(where)})` : 'count(*)', 'int4', 'a count', false);

export const aggregate =
  (name: OfValues) =>
  ([, operand]: readonly [string, Expression], scope: Scope): Term =>
    aggregateTerm(name, scope.value(operand));

/** What PostgreSQL adds up besides numbers, and the type of the result. */
const DURATIONS = [
  ['interval', 'interval'],
  ['time', 'interval'],
] as const;
const AMOUNTS = {
  sum: new Map<string, string>([...DURATIONS, ['money', 'money']]),
  avg: new Map<string, string>(DURATIONS),
};

export function aggregateTerm(name: OfValues, given: Term): Term {
  const own = given.traits?.aggregates?.[name];
  if (own) return { ...given, sql: `${own}(${given.sql})`, nullable: true };
  if (name === 'min' || name === 'max') return { ...given, sql: extreme(name, given), nullable: true };
  const amount = AMOUNTS[name].get(given.type);
  if (amount) {
    const total = `${name}(${given.sql})`;
    return name === 'sum' ? term(`coalesce(${total}, '0')`, amount, 'a sum', false) : term(total, amount, 'an average');
  }
  const operand = asOperand(name, 0, given);
  const type = numberType([operand]);
  // Summed as decimals, so that the order of the rows cannot change the answer.
  const sql = `${name}(${isFloat(operand) ? `${operand.sql}::text::numeric` : operand.sql})`;
  if (name === 'sum') return term(`coalesce(${sql}, 0)${type === 'float8' ? '::float8' : ''}`, type, 'a sum', false);
  return type === 'int4' || type === 'float8' ? term(`${sql}::float8`, 'float8') : term(sql, 'numeric');
}

const HAS_EXTREMES =
  /^(pg_catalog\.)?"?(int[248]|float[48]|numeric|money|text|varchar|bpchar|date|time|timetz|timestamp|timestamptz|interval|inet|oid|pg_lsn|int2vector)"?$/;

/** Any type that has an order has a least and a greatest value, though PostgreSQL has `min` and `max` only for some. */
function extreme(name: 'min' | 'max', operand: Term): string {
  const { sql, type, cast } = operand;
  if (HAS_EXTREMES.test(cast) || type === 'enum' || kindOf(operand) === 'array')
    return `${name}(${forComparing(operand)})`;
  if (operand.traits?.unordered && type !== 'json')
    throw badRequest(`${name} cannot be used on ${operand.label}: ${type} has no order.`);
  if (type === 'bool') return `bool_${name === 'min' ? 'and' : 'or'}(${sql})`;
  if (type === 'uuid') return `${name}(${sql}::text collate "C")::uuid`;
  // An array of one item has that item's order, and keeps no more than one value in memory.
  return `(${name}(array[${forComparing(operand)}]) filter (where not (${isSqlNull(sql)})))[1]`;
}
