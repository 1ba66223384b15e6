// The door for query trees that clients send: their size and their form. The compiler checks what they say.
import * as z from 'zod';
import { badRequest } from '../../shared/errors.js';
import type { Expression, IncludeTree, LoadTree, QueryTree } from '../../shared/query/tree.js';
import type { Limits } from '../../shared/wire/limits.js';
import { isPlainObject } from '../../shared/wire/values.js';
import { assertExpression, isNode, NodeBudget } from './parse-expression.js';

/** `checkParts` has been through each node. */
const expression = z.custom<Expression>(isNode, 'expected an expression');
const count = z.int().min(0);
const keys = z.custom<unknown[][]>(
  (value) => Array.isArray(value) && value.every(Array.isArray),
  'expected a list of keys',
);
const name = z.string().max(200);

const selection = {
  where: expression,
  orderBy: z.array(z.tuple([expression, z.enum(['asc', 'desc']), z.enum(['first', 'last']).optional()])),
  skip: count,
  take: count,
};

const include: z.ZodType<IncludeTree> = z
  .strictObject({ ...selection, include: z.lazy(() => z.array(include)) })
  .partial()
  .extend({ relation: name });

const query: z.ZodType<QueryTree> = z
  .strictObject({
    ...selection,
    include: z.array(include),
    keys,
    graph: z.boolean(),
    deferred: z.array(name),
    untracked: z.boolean(),
    select: z.array(expression).min(1),
    distinct: z.boolean(),
    groupBy: z.array(expression).min(1),
    having: expression,
    reduce: z.enum(['count', 'any', 'sum', 'avg', 'min', 'max']),
    total: z.boolean(),
    after: z.string().nullable(),
  })
  .partial()
  .extend({ entity: name });

const load: z.ZodType<LoadTree> = z.strictObject({ entity: name, include, keys });

const listed = (value: unknown): unknown[] => (value === undefined ? [] : Array.isArray(value) ? value : [value]);

function checkExpression(data: unknown, budget: NodeBudget): void {
  budget.spend(1);
  // The schema reports anything else, with its place.
  if (isNode(data)) assertExpression(data, budget);
}

/** Runs before the schema, so that a huge tree costs neither a copy nor an issue for each node. */
function checkParts(tree: unknown, depth: number, budget: NodeBudget): void {
  budget.checkDepth(depth);
  if (!isPlainObject(tree)) return;
  const { where, having, orderBy, select, groupBy, deferred, include: includes } = tree;
  budget.spend(listed(deferred).length + Math.max(Object.keys(tree).length - 20, 0));
  for (const condition of [where, having]) if (condition !== undefined) checkExpression(condition, budget);
  for (const ordering of listed(orderBy)) checkExpression(listed(ordering)[0], budget);
  for (const list of [select, groupBy]) for (const column of listed(list)) checkExpression(column, budget);
  for (const child of listed(includes)) {
    budget.spend(1);
    checkParts(child, depth + 1, budget);
  }
}

function parse<Tree>(schema: z.ZodType<Tree>, tree: unknown, limits: Limits): Tree {
  checkParts(tree, 0, new NodeBudget(limits));
  const result = schema.safeParse(tree);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw badRequest(
    `The query is malformed at ${issue?.path.join('.') || 'its root'}: ${issue?.message.slice(0, 200)}.`,
  );
}

export const parseQueryTree = (tree: unknown, limits: Limits): QueryTree => parse(query, tree, limits);

export const parseLoadTree = (tree: unknown, limits: Limits): LoadTree => parse(load, tree, limits);
