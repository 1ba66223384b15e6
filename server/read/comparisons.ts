// The SQL of tests on values.
import { badRequest } from '../../shared/errors.js';
import type { BinaryNode, InNode, ValueNode } from '../../shared/query/tree.js';
import type { SqlBuilder } from '../mapping/sql-builder.js';
import type { Scope } from './compiler.js';
import { asOperand, kindOfWire, narrowed } from './operands.js';
import { acceptValues, asText, expectKind, kindOf, type Term, term, widened } from './term.js';

/** `json` has no operators, a `real` meets other numbers as a client sees it, and a local time meets an instant as UTC. */
export function forComparing(operand: Term, other?: Term): string {
  const { sql, type } = operand;
  if (type === 'json' || type === 'json[]') return `${sql}::${type.replace('json', 'jsonb')}`;
  if (type === 'float4' && other && other.type !== 'float4') return widened(operand, 'float8');
  if (other?.type === 'timestamptz' && (type === 'date' || type === 'timestamp'))
    return `(${sql}::timestamp at time zone 'UTC')`;
  return sql;
}

type ChooseOperator = (a: Term, b: Term) => string;

export const comparison =
  (operator: ChooseOperator) =>
  ([, left, right]: BinaryNode, scope: Scope): string => {
    const [a, b] = scope.pair(left, right);
    if (kindOf(a) !== kindOf(b))
      throw badRequest(`${a.label} (${a.type}) cannot be compared with ${b.label} (${b.type}).`);
    return `${forComparing(a, b)} ${operator(a, b)} ${forComparing(b, a)}`;
  };

/** `withNull` is not `is null`, which on a composite value would ask about its parts. */
export function equality(withNull: string, operator: ChooseOperator) {
  const compare = comparison(operator);
  return (node: BinaryNode, scope: Scope): string => {
    const [, left, right] = node;
    return right[0] === 'value' && right[1] === null
      ? `${scope.value(left).sql} ${withNull} null`
      : compare(node, scope);
  };
}

export function membership(node: InNode, scope: Scope): string {
  const operand = narrowed(scope.value(node[1]), kindOfWire(node[2].find((wire) => wire !== null)));
  return scope.sql.bind(listTest, node, operand);
}

function listTest(sql: SqlBuilder, [, , wires]: InNode, operand: Term): string {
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

export function arrayContains([name, left, right]: BinaryNode, scope: Scope): string {
  const [array, sought] = scope.pair(left, right);
  const [all, some] = [forComparing(expectKind(name, array, 'array')), forComparing(sought)];
  return kindOf(sought) === 'array' ? `${all} @> ${some}` : `${some} = any(${all})`;
}

/** A known text becomes a LIKE pattern between `before` and `after`, which an index can serve. */
export const textTest =
  (before: string, after: string, build: (whole: string, part: string) => string) =>
  ([name, left, right]: BinaryNode, scope: Scope): string => {
    const text = asOperand(name, 0, scope.value(left));
    if (right[0] !== 'value') return build(asText(text), asText(asOperand(name, 1, scope.value(right))));
    return `${asText(text)} like ${scope.sql.bind(pattern, right, { before, after, typed: term('', 'text', text.label) })}`;
  };

function pattern(sql: SqlBuilder, [, wire]: ValueNode, form: { before: string; after: string; typed: Term }): string {
  const { before, after, typed } = form;
  const [[part]] = acceptValues([wire], typed);
  return sql.value(typeof part === 'string' ? before + part.replace(/[\\%_]/g, '\\$&') + after : null, typed);
}
