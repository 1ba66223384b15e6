import type { AggregateOperator } from '../../shared/query/operators.js';
import type { Expression } from '../../shared/query/tree.js';
import type { Scope } from './compiler.js';
import { numberType } from './functions.js';
import { asOperand } from './operands.js';
import { isFloat, type Term, term } from './term.js';

type OfValues = Exclude<AggregateOperator, 'count'>;

export const count = ([, where]: readonly [string, Expression?], scope: Scope): Term =>
  term(where ? `count(*) filter (where ${scope.condition(where)})` : 'count(*)', 'int4', 'a count', false);

export const aggregate =
  (name: OfValues) =>
  ([, operand]: readonly [string, Expression], scope: Scope): Term =>
    aggregateTerm(name, scope.value(operand));

export function aggregateTerm(name: OfValues, given: Term): Term {
  const operand = asOperand(name, 0, given);
  if (name === 'min' || name === 'max') return { ...operand, sql: extreme(name, operand), nullable: true };
  const type = numberType([operand]);
  // Summed as decimals, so that the order of the rows cannot change the answer.
  const sql = `${name}(${isFloat(operand) ? `${operand.sql}::text::numeric` : operand.sql})`;
  if (name === 'sum') return term(`coalesce(${sql}, 0)${type === 'float8' ? '::float8' : ''}`, type, 'a sum', false);
  return type === 'int4' || type === 'float8' ? term(`${sql}::float8`, 'float8') : term(sql, 'numeric');
}

/** PostgreSQL has no `min` or `max` of jsonb, booleans or UUIDs. */
function extreme(name: 'min' | 'max', { sql, type, untyped }: Term): string {
  if (untyped) return `(array_agg(${sql} order by ${sql} ${name === 'min' ? 'asc' : 'desc'} nulls last))[1]`;
  if (type === 'bool') return `bool_${name === 'min' ? 'and' : 'or'}(${sql})`;
  return type === 'uuid' ? `${name}(${sql}::text collate "C")::uuid` : `${name}(${sql})`;
}
