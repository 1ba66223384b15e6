// The SQL of functions of numbers, texts and times.
import { badRequest } from '../../shared/errors.js';
import type { CallOperator } from '../../shared/query/operators.js';
import type { BinaryNode, Expression } from '../../shared/query/tree.js';
import { collated } from '../mapping/equality.js';
import type { Scope } from './compiler.js';
import { asOperand } from './operands.js';
import { asText, expectKind, isFloat, kindOf, type Term, term, widened } from './term.js';
import { isUnsearchable } from './text-search.js';

type FunctionNode = readonly [CallOperator, Expression, ...Expression[]];

const asCount = ({ sql }: Term): string => `${sql}::int4`;

/** A function of compiled operands, each of the type that the operator's row asks for. */
export const onTerms =
  (build: (operands: [Term, ...Term[]], name: string) => Term) =>
  ([name, first, ...rest]: FunctionNode, scope: Scope): Term => {
    const compile = (operand: Expression, at: number): Term => asOperand(name, at, scope.value(operand, true));
    return build([compile(first, 0), ...rest.map((operand, at) => compile(operand, at + 1))], name);
  };

/** The type that holds all of `operands`, which are numbers. */
export function numberType(operands: readonly Term[]): string {
  if (operands.some(({ type }) => type === 'numeric')) return 'numeric';
  if (operands.some(isFloat)) return 'float8';
  return operands.some(({ type }) => type === 'int8') ? 'int8' : 'int4';
}

export const arithmetic =
  (build: (a: string, b: string, type: string) => string, resultOf = (type: string) => type) =>
  ([name, left, right]: BinaryNode, scope: Scope): Term => {
    const [first, second] = scope.pair(left, right, true);
    const [a, b] = [asOperand(name, 0, first), asOperand(name, 1, second)];
    const type = resultOf(numberType([a, b]));
    return term(`(${build(widened(a, type), widened(b, type), type)})`, type);
  };

export const rounding = (sqlName: string) =>
  onTerms(([operand, digits]) => {
    const type = numberType([operand]);
    const sql = `${sqlName}(${widened(operand, 'numeric')}${digits ? `, ${asCount(digits)}` : ''})`;
    return term(`${sql}::${type === 'int4' ? 'int8' : type}`, type);
  });

/** A text keeps the collation of those that it is made from. */
const textOf = (sql: string, operands: readonly Term[]): Term => ({
  ...term(sql, 'text'),
  collation: operands.find(({ collation }) => collation)?.collation,
});

export const textual = (build: (...operands: string[]) => string) =>
  onTerms((operands) => textOf(build(...operands.map(asText)), operands));

/** Under a collation that the server cannot search by, only the very same characters are replaced. */
export function replace(operands: Term[]): Term {
  const result = textOf(`replace(${operands.map(asText).join(', ')})`, operands);
  if (!isUnsearchable(...operands)) return result;
  const exact = operands.map((operand) => `${asText(operand)} collate "C"`);
  return { ...result, sql: collated(`replace(${exact.join(', ')})`, result) };
}

export const substring = onTerms(([text, ...bounds]) => {
  const [start, end] = bounds.map((bound) => `greatest(${asCount(bound)}, 0)`);
  const range = end ? `least(${start}, ${end}) + 1, abs(${end} - ${start})` : `${start} + 1`;
  return textOf(`substr(${asText(text)}, ${range})`, [text]);
});

export function coalesce([name, left, right]: BinaryNode, scope: Scope): Term {
  const [a, b] = scope.pair(left, right, true);
  if (/^jsonb?$/.test(a.type) && !a.untyped)
    return { ...a, sql: `coalesce(nullif(${a.sql}::jsonb, 'null'), ${b.sql}::jsonb)`, type: 'jsonb', cast: 'jsonb' };
  if (kindOf(a) !== 'number') {
    // Beside a plain text, a citext becomes one.
    const traits = a.cast === b.cast ? a.traits : undefined;
    return { ...a, traits, collation: a.collation ?? b.collation, sql: `coalesce(${a.sql}, ${b.sql})` };
  }
  const type = numberType([a, expectKind(name, b, 'number')]);
  return term(`coalesce(${widened(a, type)}, ${widened(b, type)})`, type);
}

const inUtc = ({ sql, type }: Term): string => (type === 'timestamptz' ? `(${sql} at time zone 'UTC')` : sql);

/** `lacking` is the type that has no such part. */
export const datePart = (part: string, lacking: 'date' | 'time') =>
  onTerms(([operand], name) => {
    if (operand.type === lacking) throw badRequest(`${operand.label} is a ${lacking}, which has no ${name}.`);
    // The year of an infinite date is infinite, which no integer can hold.
    return term(
      `nullif(nullif(floor(extract(${part} from ${inUtc(operand)})), 'Infinity'), '-Infinity')::int8`,
      'int4',
    );
  });

export const truncation = (type: string) => onTerms(([operand]) => term(`${inUtc(operand)}::${type}`, type));
