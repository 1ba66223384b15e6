// The SQL of tests on values.
import { badRequest } from '../../shared/errors.js';
import type { BinaryNode, InNode } from '../../shared/query/tree.js';
import { compare, hasPlainEquality } from '../mapping/equality.js';
import type { SqlBuilder } from '../mapping/sql-builder.js';
import type { Comparison } from '../postgres/catalog/catalog.js';
import type { Scope } from './compiler.js';
import { kindOfWire, narrowed } from './operands.js';
import { acceptValues, expectKind, kindOf, type Term, widened } from './term.js';

/** `json` has no operators, a `real` meets other numbers as a client sees it, and a local time meets an instant as UTC. */
export function forComparing(operand: Pick<Term, 'sql' | 'type'>, other?: Term): string {
  const { sql, type } = operand;
  if (type === 'json' || type === 'json[]') return `${sql}::${type.replace('json', 'jsonb')}`;
  if (type === 'float4' && other && other.type !== 'float4') return widened(operand, 'float8');
  if (other?.type === 'timestamptz' && (type === 'date' || type === 'timestamp'))
    return `(${sql}::timestamp at time zone 'UTC')`;
  return sql;
}

/** Not `is null`, which on a composite value would ask about its parts. */
export const isSqlNull = (sql: string): string => `${sql} is not distinct from null`;

/** JSON's null is read as null too. */
export function readsAsNull({ sql, type, untyped }: Term): string {
  if (untyped || (type !== 'json' && type !== 'jsonb')) return isSqlNull(sql);
  return type === 'json'
    ? `coalesce(json_typeof(${sql}::json), 'null') = 'null'`
    : `(${sql} is null or ${sql}::jsonb = 'null')`;
}

function operandsOf([, left, right]: BinaryNode, scope: Scope): [Term, Term] {
  const [a, b] = scope.pair(left, right);
  if (kindOf(a) === kindOf(b)) return [a, b];
  throw badRequest(`${a.label} (${a.type}) cannot be compared with ${b.label} (${b.type}).`);
}

const compared = (a: Term, name: Comparison, b: Term): string =>
  compare(forComparing(a, b), name, forComparing(b, a), a, b);

export const comparison =
  (name: Comparison) =>
  (node: BinaryNode, scope: Scope): string => {
    const [a, b] = operandsOf(node, scope);
    return compared(a, name, b);
  };

/** Null equals null and nothing else. */
export function equality(node: BinaryNode, scope: Scope): string {
  const [name, left, right] = node;
  const isNull = (operand: typeof left): boolean => operand[0] === 'value' && operand[1] === null;
  if (isNull(left) || isNull(right)) {
    const test = readsAsNull(scope.value(isNull(right) ? left : right));
    return name === 'eq' ? test : `not (${test})`;
  }
  const [a, b] = operandsOf(node, scope);
  if (name === 'eq' && !(a.nullable && b.nullable)) return compared(a, '=', b);
  if (hasPlainEquality(a))
    return `${forComparing(a, b)} is ${name === 'eq' ? 'not ' : ''}distinct from ${forComparing(b, a)}`;
  return `${name === 'eq' ? '' : 'not '}coalesce(${compared(a, '=', b)}, ${isSqlNull(a.sql)} and ${isSqlNull(b.sql)})`;
}

export function membership(node: InNode, scope: Scope): string {
  const operand = narrowed(scope.value(node[1]), kindOfWire(node[2].find((wire) => wire !== null)));
  return scope.sql.bind(listTest, node, operand);
}

const asItself = (operand: Term): string => forComparing(operand) + (operand.traits?.lacksEquality ? '::text' : '');

function listTest(sql: SqlBuilder, [, , wires]: InNode, operand: Term): string {
  const [values, typed] = acceptValues(
    wires.filter((wire) => wire !== null),
    operand,
  );
  const list = sql.list(values, typed);
  const test =
    kindOf(operand) === 'array' || operand.type === 'json' || operand.traits?.lacksEquality
      ? `${asItself(operand)} in (select ${asItself({ ...typed, sql: sql.item('item', typed) })} from unnest(${list}) item)`
      : compare(forComparing(operand, typed), '=', sql.anyOf(list, typed), operand, typed);
  return values.length < wires.length ? `(${test} or ${readsAsNull(operand)})` : test;
}

export function arrayContains([name, left, right]: BinaryNode, scope: Scope): string {
  const [array, sought] = scope.pair(left, right);
  const [all, some] = [forComparing(expectKind(name, array, 'array')), forComparing(sought)];
  if (kindOf(sought) !== 'array') {
    const alike = `${sought.cast}[]` === array.cast && !array.traits?.lacksEquality;
    return compare(some, '=', `any(${all})`, alike ? sought : {});
  }
  if (array.traits?.lacksEquality) return `${all}::text[] @> ${some}::text[]`;
  // intarray's operator can use its own indexes. Beside it, any other array of integers finds no best operator.
  return `${all} ${array.type === 'int4[]' ? '@>' : 'operator(pg_catalog.@>)'} ${some}`;
}
