// Filter objects to expressions.
import { badRequest } from '../errors.js';
import { isToMany } from '../model/entity-type.js';
import { describeValue } from '../describe-value.js';
import { LAST_MILLISECOND } from '../model/time-text.js';
import { isPlainObject } from '../wire/values.js';
import { entityScope, literal, Node, type RelationPath, type Scope, wireFor } from './scope.js';
import { allOf, always, type Expression, never } from './tree.js';

const TEXT_TESTS = ['contains', 'startsWith', 'endsWith'] as const;
export const TESTS = ['eq', 'ne', 'gt', 'gte', 'lt', 'lte', ...TEXT_TESTS, 'in', 'has'] as const;
const OPERATORS = [...TESTS, 'ignoreCase'];
const QUANTIFIERS = ['some', 'every', 'none'] as const;

type Test = (typeof TESTS)[number];

const isOneOf = <Name>(names: readonly Name[], name: unknown): name is Name => names.some((known) => known === name);

const combined = (conditions: Expression[]): Expression => allOf(...conditions) ?? always;

export function buildFilter(scope: Scope, filter: unknown): Expression {
  if (!isPlainObject(filter)) throw badRequest(`A filter must be a plain object, but is ${describeValue(filter)}.`);
  return combined(
    Object.entries(filter).map(([name, value]): Expression => {
      if (name === 'not') return ['not', buildFilter(scope, value)];
      if (name === 'and' || name === 'or') {
        if (!Array.isArray(value)) throw badRequest(`${name} takes a list of filters.`);
        return [name, ...Array.from(value, (item) => buildFilter(scope, item))];
      }
      const member = scope(name);
      if (!(member instanceof Node)) return relationFilter(member, value);
      return member.inner ? buildFilter(member.inner, value) : fieldFilter(member, name, value);
    }),
  );
}

function fieldFilter(node: Node, name: string, value: unknown): Expression {
  const keys = isPlainObject(value) ? Object.keys(value) : [];
  const unknown = keys.find((key) => !OPERATORS.includes(key));
  const holdsObjects = !!node.field && (!!node.field.convert || node.field.type.startsWith('json'));
  if (!isPlainObject(value) || (holdsObjects && (unknown || !keys.length))) return compare('eq', node, value);
  const tests = keys.filter((key) => isOneOf(TESTS, key));
  if (unknown || !tests.length) {
    throw badRequest(
      `The filter on ${name} has ${unknown ? `the unknown operator ${unknown}` : 'no operator'}. Use ${OPERATORS.join(', ')}.`,
      { field: name },
    );
  }
  const lowered = new Node(['toLowerCase', node.tree]);
  const folded = (operator: Test, operand: unknown): Expression => {
    if (operator === 'in' && Array.isArray(operand))
      return compare(
        'in',
        lowered,
        // A database with the C locale folds only ASCII letters.
        operand.flatMap((item) =>
          typeof item === 'string'
            ? [item.toLowerCase(), item.replace(/[A-Z]/g, (letter) => letter.toLowerCase())]
            : [item],
        ),
      );
    return operand === null || operator === 'in'
      ? compare(operator, node, operand)
      : [operator, lowered.tree, ['toLowerCase', operandFor(operator, node, operand)]];
  };
  return combined(
    tests.map((test) => (value.ignoreCase ? folded(test, value[test]) : compare(test, node, value[test]))),
  );
}

/** A `Date` stands for its whole millisecond, so that a row matches the value that was read from it. */
function compareDate(operator: string, node: Node, date: Date): Expression | undefined {
  const next = new Date(+date + 1);
  if (Math.abs(+next) >= LAST_MILLISECOND - 1 || Number.isNaN(+next)) return undefined;
  const test = (name: 'gte' | 'lt', bound: Date): Expression => [name, node.tree, ['value', wireFor(bound, node)]];
  const within = ['and', test('gte', date), test('lt', next)] as const;
  const tests: Record<string, Expression> = {
    eq: within,
    ne: ['not', within],
    gt: test('gte', next),
    lte: test('lt', next),
  };
  return tests[operator];
}

/** What stands beside `node`: another node, or a value in the form of its field. */
function operandFor(operator: string, node: Node, operand: unknown): Expression {
  if (operand instanceof Node) return operand.tree;
  if (operand === undefined) return ['value', wireFor(operand, node)];
  if (operator === 'has') return ['value', wireFor([operand], node)];
  return !node.field || isOneOf(TEXT_TESTS, operator) ? literal(operand) : ['value', wireFor(operand, node)];
}

/** A test of `node` against a value or another node. */
export function compare(operator: Test | 'coalesce', node: Node, operand: unknown): Expression {
  const { field } = node;
  const holdsDates = field?.type === 'timestamptz' && !field.exact && !field.key && !field.convert;
  const ofDate = holdsDates && operand instanceof Date && compareDate(operator, node, operand);
  if (ofDate) return ofDate;
  if (operator !== 'in') return [operator, node.tree, operandFor(operator, node, operand)];
  if (!Array.isArray(operand))
    throw badRequest(`in takes a list of values, but got ${describeValue(operand)}.`, { field: field?.name });
  const tree: Expression =
    holdsDates && !operand.some((item) => typeof item === 'string') ? ['toMilliseconds', node.tree] : node.tree;
  return ['in', tree, Array.from(operand, (item) => wireFor(item, node))];
}

function relationFilter(path: RelationPath, value: unknown): Expression {
  const { relation, tree } = path;
  const items = entityScope(relation.target);
  if (!isToMany(relation))
    return isPlainObject(value) ? ['some', tree, buildFilter(items, value)] : isEntity(path, value);
  const tests = isPlainObject(value) ? value : {};
  const names = Object.keys(tests);
  if (!names.length || !names.every((name) => isOneOf(QUANTIFIERS, name))) {
    throw badRequest(`The filter on ${relation.name} must use some, every or none.`, {
      entity: relation.owner.name,
      field: relation.name,
    });
  }
  return combined(names.map((name) => [name, tree, buildFilter(items, tests[name])]));
}

/** A to-one relation is this very entity, or null. */
export function isEntity({ relation, tree }: RelationPath, entity: unknown): Expression {
  if (entity === null) return ['none', tree, always];
  const { target, name, owner } = relation;
  if (
    typeof entity !== 'object' ||
    !target.key.length ||
    (target.spec.class && !(entity instanceof target.spec.class))
  ) {
    throw badRequest(
      `The value for ${owner.name}.${name} must be a filter, a ${target.name} or null, but is ${describeValue(entity)}.`,
      { entity: owner.name, field: name },
    );
  }
  const key = target.key.map((field) => [field.name, { eq: (entity as Record<string, unknown>)[field.name] }] as const);
  return key.some(([, { eq }]) => eq === undefined)
    ? never
    : ['some', tree, buildFilter(entityScope(target), Object.fromEntries(key))];
}
