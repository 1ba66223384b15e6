// Expression callbacks to expressions. The callback runs once, on stand-ins that record what is done with them.
import { badRequest } from '../errors.js';
import { type Field, isToMany } from '../model/entity-type.js';
import { describeValue } from '../describe-value.js';
import { isPlainObject } from '../wire/values.js';
import { buildFilter, compare, isEntity, TESTS } from './filter.js';
import type { AggregateOperator } from './operators.js';
import { entityScope, literal, Node, nodeAt, type RelationPath, type Scope } from './scope.js';
import { type AggregateNode, always, type Expression, type FieldNode, type Quantifier } from './tree.js';

const UNARY = [
  'not',
  'floor',
  'ceiling',
  'abs',
  'length',
  'toLowerCase',
  'toUpperCase',
  'trim',
  'year',
  'month',
  'day',
  'weekday',
  'hour',
  'minute',
  'second',
] as const;
const BINARY = ['add', 'sub', 'mul', 'div', 'mod', 'indexOf'] as const;
const VARIADIC = ['and', 'or', 'concat'] as const;

const treeOf = (operand: unknown): Expression => (operand instanceof Node ? operand.tree : literal(operand));

const methods = Node.prototype as unknown as Record<string | symbol, (this: Node, ...operands: unknown[]) => unknown>;
for (const name of TESTS) {
  methods[name] = function (operand) {
    return new Node(compare(name, this, operand));
  };
}
function define(name: string, build: (own: Expression, ...operands: unknown[]) => Expression): void {
  methods[name] = function (...operands) {
    return new Node(build(this.tree, ...operands));
  };
}
for (const name of UNARY) define(name, (own) => [name, own]);
for (const name of BINARY) define(name, (own, other) => [name, own, treeOf(other)]);
for (const name of VARIADIC) define(name, (own, ...others) => [name, own, ...others.map(treeOf)]);
define('round', (own, ...rest) => (rest.length ? ['round', own, treeOf(rest[0])] : ['round', own]));
define('substring', (own, start, ...rest) =>
  rest.length ? ['substring', own, treeOf(start), treeOf(rest[0])] : ['substring', own, treeOf(start)],
);
define('replace', (own, part, replacement) => ['replace', own, treeOf(part), treeOf(replacement)]);
methods.coalesce = function (fallback) {
  return new Node(compare('coalesce', this, fallback), this.field);
};
methods[Symbol.toPrimitive] = () => {
  throw badRequest("JavaScript's operators do not work on a query's fields. Use methods such as gt, add and concat.");
};

/** How many collection callbacks enclose the one that is running. */
let level = 0;

export function refProxy(scope: Scope, path?: RelationPath): object {
  return new Proxy(
    {},
    {
      get(_, name) {
        if (typeof name !== 'string') return undefined;
        const target = path?.relation.target;
        if (path && (name === 'eq' || name === 'ne') && !target?.fieldsByName.has(name)) {
          return (entity: unknown) =>
            new Node(name === 'eq' ? isEntity(path, entity) : ['not', isEntity(path, entity)]);
        }
        const member = scope(name);
        if (member instanceof Node) return member.inner ? refProxy(member.inner) : member;
        return isToMany(member.relation) ? collectionRef(member) : refProxy(member.inner, member);
      },
    },
  );
}

function collectionRef({ relation, tree }: RelationPath): object {
  const inside = <Result>(build: (scope: Scope) => Result): Result => {
    try {
      return build(entityScope(relation.target, ++level));
    } finally {
      level--;
    }
  };
  const quantifier = (name: Quantifier) => (where?: unknown) =>
    new Node([
      name,
      tree,
      where === undefined && name !== 'every' ? always : inside((scope) => buildCondition(scope, where)),
    ]);
  return {
    some: quantifier('some'),
    every: quantifier('every'),
    none: quantifier('none'),
    ...aggregates(inside, tree),
  };
}

/** `count`, `sum` and the rest: of the rows whose scope `within` supplies, which are those of `relation` or a group's. */
export function aggregates(within: (build: (scope: Scope) => Node) => Node, relation?: FieldNode): object {
  const over = (tree: AggregateNode, field?: Field): Node =>
    new Node(relation ? ['over', relation, tree] : tree, field);
  const of = (operator: AggregateOperator) => (picker: unknown) =>
    within((scope) => {
      const node = buildNode(scope, picker);
      return over([operator, node.tree], operator === 'min' || operator === 'max' ? node.field : undefined);
    });
  return {
    count: (where?: unknown) =>
      within((scope) => over(where === undefined ? ['count'] : ['count', buildCondition(scope, where)])),
    sum: of('sum'),
    average: of('avg'),
    min: of('min'),
    max: of('max'),
  };
}

function asNode(result: unknown): Node {
  if (result instanceof Node) return result;
  throw badRequest(
    `A query's callback must return an expression such as e.age.gt(30), but returned ${describeValue(result)}.`,
  );
}

const run = (callback: unknown, argument: object): unknown => (callback as (argument: object) => unknown)(argument);

/** From a field's name, a dotted path or a callback. */
export function buildNode(scope: Scope, picker: unknown): Node {
  return typeof picker === 'function' ? asNode(run(picker, refProxy(scope))) : nodeAt(scope, picker as string);
}

/** From a filter object or a callback. */
export function buildCondition(scope: Scope, predicate: unknown): Expression {
  return typeof predicate === 'function' ? buildNode(scope, predicate).tree : buildFilter(scope, predicate);
}

/** From field names, or from one callback that returns an object of expressions. */
export function buildColumns(scope: Scope, pickers: unknown[], argument = refProxy(scope)): Map<string, Node> {
  const [first] = pickers;
  const shape =
    typeof first === 'function'
      ? run(first, argument)
      : Object.fromEntries(pickers.map((name) => [name, buildNode(scope, name)]));
  if (!isPlainObject(shape) || !Object.keys(shape).length) {
    throw badRequest('select and groupBy take field names, or a callback that returns an object of expressions.');
  }
  return new Map(Object.entries(shape).map(([name, node]) => [name, asNode(node)]));
}
