// The SQL column of the table of operators. Each follows JavaScript where SQL differs.
import type { Operator } from '../../shared/query/operators.js';
import type { Expression, OperatorNode } from '../../shared/query/tree.js';
import { aggregate, count } from './aggregates.js';
import { arrayContains, comparison, equality, membership } from './comparisons.js';
import type { Compiled, Scope } from './compiler.js';
import {
  arithmetic,
  coalesce,
  datePart,
  onTerms,
  replace,
  rounding,
  substring,
  textual,
  truncation,
} from './functions.js';
import { joinConditions } from './source.js';
import { asText, kindOf, term } from './term.js';
import { position, textTest } from './text-search.js';

/** The forms of node that an operator can start. */
type NodeOf<Name, Node = OperatorNode> = Node extends readonly [infer Names, ...unknown[]]
  ? Name extends Names
    ? Node
    : never
  : never;

type Nodes = { [Name in Operator]: NodeOf<Name> };

const junction =
  (empty: string) =>
  ([name, ...operands]: readonly [string, ...Expression[]], scope: Scope): string =>
    operands.map((operand) => scope.condition(operand)).join(` ${name} `) || empty;

const quantifier =
  (exists: string, outcome = '') =>
  ([, path, test]: Nodes['some'], scope: Scope): string => {
    const { source, condition, inner } = scope.related(path);
    const where = joinConditions(condition, inner.condition(test) + outcome);
    return `${exists} (select from ${source.from} where ${where})`;
  };

const operatorSql: { [Name in Operator]: (node: Nodes[Name], scope: Scope) => Compiled } = {
  and: junction('true'),
  or: junction('false'),
  not: ([, operand], scope) => `${scope.condition(operand)} is not true`,

  // Null equals null and nothing else, and is neither greater nor less than anything.
  eq: equality,
  ne: equality,
  gt: comparison('>'),
  gte: comparison('>='),
  lt: comparison('<'),
  lte: comparison('<='),
  in: membership,
  has: arrayContains,
  contains: textTest('anywhere'),
  startsWith: textTest('start'),
  endsWith: textTest('end'),

  some: quantifier('exists'),
  every: quantifier('not exists', ' is not true'),
  none: quantifier('not exists'),
  over([, path, of], scope) {
    const { source, condition, inner } = scope.related(path);
    const result = inner.value(of);
    return { ...result, sql: `(select ${result.sql} from ${source.from} where ${condition})` };
  },

  count,
  sum: aggregate('sum'),
  avg: aggregate('avg'),
  min: aggregate('min'),
  max: aggregate('max'),

  add: arithmetic((a, b) => `${a} + ${b}`),
  sub: arithmetic((a, b) => `${a} - ${b}`),
  mul: arithmetic((a, b) => `${a} * ${b}`),
  div: arithmetic(
    (a, b) => `${a} / nullif(${b}, 0)`,
    (type) => (type === 'int4' ? 'float8' : type),
  ),
  quotient: arithmetic((a, b) => `${a} / nullif(${b}, 0)`),
  mod: arithmetic((a, b, type) =>
    type === 'float8' ? `(${a}::text::numeric % nullif(${b}::text::numeric, 0))::float8` : `${a} % nullif(${b}, 0)`,
  ),
  round: rounding('round'),
  floor: rounding('floor'),
  ceiling: rounding('ceil'),
  abs: rounding('abs'),

  toLowerCase: textual((text) => `lower(${text})`),
  toUpperCase: textual((text) => `upper(${text})`),
  trim: textual((text) => String.raw`btrim(${text}, E' \t\n\r\f\013')`),
  indexOf: onTerms(([text, part]) => term(`(${position(text, part ?? text)} - 1)`, 'int4')),
  replace: onTerms(replace),
  length: onTerms(([operand]) =>
    term(kindOf(operand) === 'array' ? `cardinality(${operand.sql})` : `length(${asText(operand)})`, 'int4'),
  ),
  concat: textual((...texts) => `(${texts.join(' || ')})`),
  substring,
  coalesce,

  now: () => term('now()', 'timestamptz'),
  year: datePart('year', 'time'),
  month: datePart('month', 'time'),
  day: datePart('day', 'time'),
  weekday: datePart('dow', 'time'),
  date: truncation('date'),
  hour: datePart('hour', 'date'),
  minute: datePart('minute', 'date'),
  second: datePart('second', 'date'),
  time: truncation('time'),
  toMilliseconds: onTerms(([operand]) => ({ ...operand, sql: `date_trunc('milliseconds', ${operand.sql})` })),
};

export const compileOperator = <Name extends Operator>(name: Name, node: Nodes[Name], scope: Scope): Compiled =>
  operatorSql[name](node, scope);
