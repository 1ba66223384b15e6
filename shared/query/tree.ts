// A query as plain data: what both builders produce and the only thing that becomes SQL. See docs/protocol.md.
import type { Table } from '../wire/tables.js';
import type { AggregateOperator, OperatorOfArity, OperatorWith, VariadicOperator } from './operators.js';

/** `level` picks the root (0) or an enclosing collection's item; the default is the innermost. */
export type FieldNode = readonly [operator: 'field', path: string, level?: number];

export type ValueNode = readonly [operator: 'value', wire: unknown, type?: string];

export type InNode = readonly [operator: 'in', operand: Expression, wires: readonly unknown[]];

export type Quantifier = OperatorWith<{ takes: readonly ['relation', 'condition'] }>;

export type AggregateNode = readonly ['count'] | readonly [AggregateOperator, Expression];

export type RelationNode =
  | readonly [operator: Quantifier, relation: FieldNode, condition: Expression]
  | readonly [operator: 'over', relation: FieldNode, aggregate: AggregateNode];

export type BinaryNode = readonly [OperatorOfArity<2>, Expression, Expression];

/** An operator whose operands are all expressions, as many as its row in `operators` allows. */
export type CallNode =
  | readonly [OperatorOfArity<0>]
  | readonly [OperatorOfArity<1>, Expression]
  | BinaryNode
  | readonly [OperatorOfArity<3>, Expression, Expression, Expression]
  | readonly [VariadicOperator & OperatorWith<{ least: 0 }>, ...Expression[]]
  | readonly [Exclude<VariadicOperator, OperatorWith<{ least: 0 }>>, Expression, ...Expression[]];

export type OperatorNode = InNode | RelationNode | CallNode;

/**
 * The field equals the field `of` in some row of `entity` that passes `rows`, which is about that row alone. Only
 * access rules make it: no client can send one.
 */
export type AmongNode = readonly [operator: 'among', field: FieldNode, entity: string, of: string, rows: Expression];

export type Expression = FieldNode | ValueNode | OperatorNode | AmongNode;

export type Direction = 'asc' | 'desc';

/** Nulls sort as the greatest values, unless `nulls` says where they go. */
export type Ordering = readonly [by: Expression, direction: Direction, nulls?: 'first' | 'last'];

export interface Selection {
  where?: Expression;
  orderBy?: readonly Ordering[];
  skip?: number;
  take?: number;
  include?: readonly IncludeTree[];
}

export interface IncludeTree extends Selection {
  relation: string;
}

export interface QueryTree extends Selection {
  entity: string;
  /** Only the rows with these primary keys, each a list of wire values. */
  keys?: ReadonlyArray<readonly unknown[]>;
  /** Without `include`, brings the entities' whole graph. */
  graph?: boolean;
  /** Deferred fields to read as well. */
  deferred?: readonly string[];
  /** Allows includes that are filtered or limited. */
  untracked?: boolean;
  select?: readonly Expression[];
  distinct?: boolean;
  groupBy?: readonly Expression[];
  having?: Expression;
  /** Answers one value about the rows instead of the rows: `count`, `any`, or an aggregate of the first `select`. */
  reduce?: 'any' | AggregateOperator;
  /** Also counts the rows that there are without `skip` and `take`. */
  total?: boolean;
  /** Keyset paging: null for the first page, and then the `next` of the page before. */
  after?: string | null;
}

/** Follows one relation from entities that the client already holds. */
export interface LoadTree {
  entity: string;
  include: IncludeTree;
  /** Values of the relation's fields on `entity`: its foreign key for `belongsTo`, else the key that it points at. */
  keys: ReadonlyArray<readonly unknown[]>;
}

export interface QueryResult {
  /** The entities asked for are this many rows at the start of the first table. */
  count: number;
  /** The values of `select` or `reduce`, and their types. */
  rows?: unknown[][];
  types?: string[];
  total?: number;
  next?: string | null;
}

export interface QueryReply {
  result: QueryResult;
  tables: Table[];
}

export const always: Expression = ['and'];
export const never: Expression = ['or'];

export function allOf(...conditions: Array<Expression | undefined>): Expression | undefined {
  const given = conditions.filter((condition) => !!condition);
  return given.length > 1 ? ['and', ...given] : given[0];
}
