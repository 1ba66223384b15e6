import type { IncludeTree, QueryTree } from '../../shared/query/tree.js';
import { integersOf } from '../mapping/sql-builder.js';
import type { Statement } from '../postgres/session/connection.js';
import { type Combined, combine, hasFewRows } from './combined-select.js';
import type { RowSet } from './row-set.js';
import { compileSelect, type Select, type SelectOptions } from './select.js';
import { Shape } from './shape.js';
import { type Plan, StatementCache } from './statement-cache.js';

export interface QueryPlan extends Plan {
  readonly select: Select;
  /** Set when the statement reads the includes too. */
  readonly combined: Combined | undefined;
}

const cache = new StatementCache<QueryPlan>();

function addIncludes(shape: Shape, includes: readonly IncludeTree[] = []): void {
  shape.add(includes.length);
  for (const include of includes) addIncludes(shape.name(include.relation).selection(include), include.include);
}

function shapeOf(tree: QueryTree, { type, columns, most }: SelectOptions): Shape {
  const { where, keys, select, groupBy, having, orderBy, distinct, reduce, take, skip, after, ...others } = tree;
  // These do not reach `compileSelect`. A new key of the tree has to be put on one side or the other.
  const {
    entity: _,
    include: _include,
    graph: _graph,
    deferred: _deferred,
    untracked: _untracked,
    total: _total,
    ...unknown
  } = others;
  unknown satisfies Record<string, never>;

  const shape = new Shape().input(tree).name(type.name).columns(columns).keys(keys).expression(where);
  for (const list of [select, groupBy]) {
    shape.add(list?.length);
    for (const expression of list ?? []) shape.output(expression);
  }
  shape.add(orderBy?.length);
  for (const [by, direction, nulls] of orderBy ?? []) shape.output(by).add(direction).add(nulls);
  shape.output(having).add(distinct).add(reduce).add(take).add(most);
  return shape.add(skip && 'skip').add(after === undefined ? 'unpaged' : !!after);
}

/** The statement for a query's own rows. It also reads `includes` into `rows`, where that pays. */
export function queryStatement(
  tree: QueryTree,
  options: SelectOptions,
  rows: RowSet,
  includes?: readonly IncludeTree[],
): [Statement, QueryPlan] {
  const shape = shapeOf(tree, options);
  const together = includes?.length && hasFewRows(tree) ? includes : undefined;
  addIncludes(shape.add(rows.mostEntities), together);
  return cache.get(rows.schema, rows.access, shape, (compiler) => {
    const select = compileSelect(compiler, tree, options);
    const combined =
      together && combine(compiler, rows, select, together, tree.after === undefined ? undefined : tree.take);
    return {
      text: (combined ?? select).text,
      integers: combined?.integers ?? integersOf(select.columns),
      select,
      combined,
    };
  });
}
