// The shape and the size of query trees that clients send. The compiler checks what they say.
import * as z from 'zod';
import { badRequest, TierwireError } from '../../shared/errors.js';
import type { Expression, IncludeTree, LoadTree, QueryTree } from '../../shared/query/tree.js';
import type { Limits } from '../../shared/wire/limits.js';
import { isPlainObject } from '../../shared/wire/values.js';

const expression = z.custom<Expression>(
  (value) => Array.isArray(value) && typeof value[0] === 'string',
  'expected an expression',
);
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

/** Counts before parsing, so that a huge tree costs neither a copy nor an issue for each node. */
function checkSize(tree: unknown, limits: Limits): void {
  let nodes = 0;
  const add = (more: number): void => {
    nodes += more;
    if (nodes > limits.filterNodes)
      throw new TierwireError(
        'LIMIT_EXCEEDED',
        `The query has more than ${limits.filterNodes} nodes (limits.filterNodes).`,
      );
  };
  const checkDepth = (depth: number): void => {
    if (depth > limits.includeDepth)
      throw new TierwireError(
        'LIMIT_EXCEEDED',
        `A path follows more than ${limits.includeDepth} relations (limits.includeDepth).`,
      );
  };
  const countExpression = (node: unknown): void => {
    add(1);
    if (!Array.isArray(node)) return;
    const [operator, first] = node as unknown[];
    if (operator === 'field')
      checkDepth(typeof first === 'string' ? first.split('.', limits.includeDepth + 2).length - 1 : 0);
    else if (operator === 'in') {
      countExpression(first);
      add(1);
    } else if (operator !== 'value') for (let at = 1; at < node.length; at++) countExpression(node[at]);
  };
  const listed = (value: unknown): unknown[] => (value === undefined ? [] : Array.isArray(value) ? value : [value]);
  const countTree = (node: unknown, depth: number): void => {
    checkDepth(depth);
    if (!isPlainObject(node)) return;
    const { where, having, orderBy, select, groupBy, deferred, include: includes } = node;
    add(listed(deferred).length + Math.max(Object.keys(node).length - 20, 0));
    for (const condition of [where, having]) if (condition !== undefined) countExpression(condition);
    for (const ordering of listed(orderBy)) countExpression(listed(ordering)[0]);
    for (const list of [select, groupBy]) for (const column of listed(list)) countExpression(column);
    for (const child of listed(includes)) {
      add(1);
      countTree(child, depth + 1);
    }
  };
  countTree(tree, 0);
}

function checked<Tree>(schema: z.ZodType<Tree>, tree: unknown, limits: Limits): Tree {
  checkSize(tree, limits);
  const { data, error } = schema.safeParse(tree, { abortEarly: true } as z.core.ParseContext<z.core.$ZodIssue>);
  const [issue] = error?.issues ?? [];
  if (issue)
    throw badRequest(
      `The query is malformed at ${issue.path.join('.') || 'its root'}: ${issue.message.slice(0, 200)}.`,
    );
  return data as Tree;
}

export const checkQueryTree = (tree: unknown, limits: Limits): QueryTree => checked(query, tree, limits);

export const checkLoadTree = (tree: unknown, limits: Limits): LoadTree => checked(load, tree, limits);
