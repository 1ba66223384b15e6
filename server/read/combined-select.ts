// A query of few rows and all of its includes as one statement, which needs one round trip and no transaction.
// Each part is a CTE that takes its keys from its owner's. A row of the result holds one part, and nulls for the others.
import { type EntityType, isToMany, type Relation } from '../../shared/model/entity-type.js';
import { relationOf } from '../../shared/model/model.js';
import type { IncludeTree, QueryTree } from '../../shared/query/tree.js';
import { Link } from '../mapping/link.js';
import { comparable, integersOf } from '../mapping/sql-builder.js';
import { type Column, columnOf, type Tables } from '../mapping/tables.js';
import type { TextRow } from '../postgres/session/connection.js';
import type { Compiler } from './compiler.js';
import { compileRelation, endsOf, farEnd, type RelationSelect } from './relation-select.js';
import type { RowSet } from './row-set.js';
import type { Select } from './select.js';
import type { Plan } from './statement-cache.js';

/** With more, a statement for each relation is faster: it is planned for its keys, and its rows carry no nulls. */
const MOST_ROOTS = 64;
const MOST_INCLUDES = 8;
const MOST_COLUMNS = 200;

export interface Part extends RelationSelect {
  /** The part whose rows it belongs to. The query's own rows are part 0. */
  readonly owner: number;
}

export interface Combined extends Plan {
  /** From part 1 on. An owner comes before what it owns. */
  readonly parts: readonly Part[];
  /** Where each part begins in a row, and where the last one ends. */
  readonly bounds: readonly number[];
}

interface Include {
  readonly tree: IncludeTree;
  readonly relation: Relation;
  readonly owner: number;
  /** Only to-one relations lead to its owner, which so has no more rows than the query. */
  readonly fewOwners: boolean;
}

export const hasFewRows = ({ take, keys }: QueryTree): boolean =>
  Math.min(take ?? Number.POSITIVE_INFINITY, keys?.length ?? Number.POSITIVE_INFINITY) <= MOST_ROOTS;

/** Level by level, as `followIncludes` reads them. */
function flatten(type: EntityType, trees: readonly IncludeTree[]): Include[] {
  const includes: Include[] = [];
  const add = (of: EntityType, below: readonly IncludeTree[] = [], owner: number, fewOwners: boolean): void => {
    for (const tree of below) includes.push({ tree, relation: relationOf(of, tree.relation), owner, fewOwners });
  };
  add(type, trees, 0, true);
  for (const [at, { tree, relation, fewOwners }] of includes.entries())
    add(relation.target, tree.include, at + 1, fewOwners && !isToMany(relation));
  return includes;
}

const INTEGER = /^pg_catalog\.int[248]$/;
const TEXT = /^pg_catalog\.(text|"?varchar"?|bpchar)$/;
const OTHER_KEY = /^pg_catalog\.(uuid|date|"?numeric"?)$/;

/** Whether comparing the two ends directly finds the rows, and uses the indexes, that sending the keys would. */
function joinsAlike(tables: Tables, relation: Relation): boolean {
  if ([relation.foreignKey, relation.onward].some((key) => key && !Link.between(tables, key).isCanonical)) return false;
  const [near, far] = endsOf(relation).map((fields) => fields.map((field) => columnOf(tables.of(field.owner), field)));
  return !!near?.every(({ cast, field }, at) => {
    const other = far?.[at];
    if (!other || field.deferred) return false;
    return INTEGER.test(cast)
      ? INTEGER.test(other.cast)
      : cast === other.cast && (TEXT.test(cast) || OTHER_KEY.test(cast));
  });
}

/** `from` has the owners' `columns`, named by their places. */
function ofOwners({ relation, fewOwners }: Include, from: string, columns: readonly Column[]) {
  const keys = endsOf(relation)[0].map((field) => {
    const at = columns.findLastIndex((column) => column.field === field);
    // Like a parameter, it leaves the collation to the far column.
    return TEXT.test(columns[at]?.cast ?? '') ? `c${at} collate "default"` : `c${at}`;
  });
  const select = `select ${keys.join(', ')} from ${from}`;
  return (alias: string, link: Link): string => {
    const far = link[farEnd(relation)];
    const own = far.map((column) => comparable(alias, column)).join(', ');
    // An array is looked up in the index at once, where a join might hash the whole table.
    return fewOwners && far.length === 1 && far[0]?.seekable
      ? `${own} = any(array(${select}))`
      : `(${own}) in (${select})`;
  };
}

/** The first branch of a union gives the columns their types. */
const typedNull = (tables: Tables, { field, sql, cast, expression }: Column): string =>
  expression ? `null::${cast}` : `(null::${tables.of(field.owner).sql}).${sql}`;

/** Undefined when the includes have to be read one by one. `pageSize` leaves out the row that is read beyond a page. */
export function combine(
  compiler: Compiler,
  rows: RowSet,
  root: Select,
  trees: readonly IncludeTree[],
  pageSize: number | undefined,
): Combined | undefined {
  const { tables } = compiler;
  const includes = flatten(root.type, trees);
  const widthOf = ({ target, onward }: Relation): number => target.fields.length + (onward?.child.fields.length ?? 0);
  const width = includes.reduce((sum, { relation }) => sum + widthOf(relation), root.width);
  if (includes.length > MOST_INCLUDES || width > MOST_COLUMNS) return undefined;
  if (!includes.every(({ relation }) => joinsAlike(tables, relation))) return undefined;

  const parts: Part[] = [];
  for (const include of includes) {
    const { tree, relation, owner } = include;
    const from = owner === 0 && pageSize !== undefined ? `(select * from p0 limit ${pageSize}) page` : `p${owner}`;
    const tie = ofOwners(include, from, (parts[owner - 1] ?? root).columns);
    parts.push({ ...compileRelation(compiler, rows, relation, tree, tie), owner });
  }

  const selects = [root, ...parts.map(({ text, columns }) => ({ text, columns, width: columns.length }))];
  const listOf = (count: number, item: (at: number) => string): string =>
    Array.from({ length: count }, (_, at) => item(at)).join(', ');
  const ctes = selects.map((select, part) => `p${part}(${listOf(select.width, (at) => `c${at}`)}) as (${select.text})`);
  // Each part is scanned, never joined or sorted, so its rows keep their order.
  const branches = selects.map((_, part) => {
    const outputs = selects.map((select, other) => {
      if (other === part) return `p${part}.*`;
      return part
        ? listOf(select.width, () => 'null')
        : select.columns.map((column) => typedNull(tables, column)).join(', ');
    });
    return `select ${part}, ${outputs.join(', ')} from p${part}`;
  });
  const bounds = [1];
  const integers = [true];
  for (const select of selects) {
    const own = integersOf(select.columns);
    bounds.push(integers.push(...Array.from({ length: select.width }, (_, at) => !!own[at])));
  }
  return { text: `with ${ctes.join(', ')} ${branches.join(' union all ')}`, integers, parts, bounds };
}

/** The rows of each part. */
export function splitParts({ parts, bounds }: Combined, found: readonly TextRow[]): [TextRow[], ...TextRow[][]] {
  const split: [TextRow[], ...TextRow[][]] = [[], ...parts.map(() => [])];
  for (const row of found) {
    const part = Number(row[0]);
    split[part]?.push(row.slice(bounds[part], bounds[part + 1]));
  }
  return split;
}
