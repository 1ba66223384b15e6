// A query tree's own rows as one SELECT.
import { badRequest } from '../../shared/errors.js';
import { Invalid } from '../../shared/model/codec.js';
import type { EntityType, Field } from '../../shared/model/entity-type.js';
import type { Expression, QueryTree } from '../../shared/query/tree.js';
import type { SqlBuilder } from '../mapping/sql-builder.js';
import { type Column, keyColumns, type Table } from '../mapping/tables.js';
import { forComparing } from './comparisons.js';
import type { Compiler } from './compiler.js';
import { aggregateTerm } from './aggregates.js';
import { afterCursor, orderClause, readCursor, type SortTerm, sortTerms, tiesOf } from './ordering.js';
import { joinConditions } from './source.js';
import { type Term, term } from './term.js';

export interface Select {
  readonly type: EntityType;
  readonly text: string;
  /** A row holds the entity's `columns`, then the selected `terms`, then for a page the values of `order`. */
  readonly columns: readonly Column[];
  readonly terms: readonly Term[];
  readonly order: readonly SortTerm[];
  readonly width: number;
}

export interface SelectOptions {
  readonly type: EntityType;
  /** The entity's columns to read. */
  readonly columns: readonly Column[];
  /** Reads no more rows than this, whatever `take` says. */
  readonly most?: number;
}

type Keys = ReadonlyArray<readonly unknown[]>;

export function acceptKeys(fields: readonly Field[], keys: Keys): unknown[][] {
  if (!fields.length) throw badRequest('An entity without a key cannot be read by key.');
  return keys.map((key) =>
    fields.map(({ codec, owner, name }, at) => {
      const wire = codec.accept(key[at]);
      if (wire instanceof Invalid)
        throw badRequest(`A key's ${owner.name}.${name} ${wire.message}.`, { entity: owner.name, field: name });
      return wire;
    }),
  );
}

const keyTest = (sql: SqlBuilder, keys: Keys, { alias, table }: { alias: string; table: Table }): string =>
  sql.among(alias, keyColumns(table), acceptKeys(table.type.key, keys));

interface Paging {
  readonly order: readonly SortTerm[];
  /** Rows without a key can be alike in everything, so a page resumes among them by counting. */
  readonly repeatable: boolean;
}

const cursorTest = (sql: SqlBuilder, { after }: QueryTree, { order, repeatable }: Paging): string =>
  after ? afterCursor(sql, order, readCursor(after, order), repeatable) : '';

function offset(sql: SqlBuilder, { after, skip }: QueryTree, { order, repeatable }: Paging): string {
  const count = after ? repeatable && readCursor(after, order).repeats : skip;
  return count ? ` offset ${sql.value(count, term('', 'int8'))}` : '';
}

export function compileSelect(compiler: Compiler, tree: QueryTree, { type, columns, most }: SelectOptions): Select {
  const { sql } = compiler;
  const source = compiler.source(type);
  const { reduce, groupBy, distinct } = tree;
  if (tree.having && !groupBy) throw badRequest('having needs groupBy.');
  if (groupBy && !tree.select) throw badRequest('groupBy needs select.');

  const scope = compiler.scope(source);
  const value = (expression: Expression): Term => scope.shared(expression);
  const filter = tree.where && scope.condition(tree.where);
  const groups = groupBy?.map((key) => scope.shared(key, true));
  scope.grouped = !!groups;
  const terms = tree.select?.map(value) ?? [];
  // One more than a page tells whether another follows.
  const take = Math.min(
    (tree.take ?? Number.POSITIVE_INFINITY) + Number(tree.after !== undefined),
    most ?? Number.POSITIVE_INFINITY,
  );
  const paged = tree.take !== undefined || tree.skip !== undefined;
  const ties = distinct && terms.length ? terms : (groups ?? tiesOf(source, paged));
  const order = sortTerms(tree.orderBy, value, ties);
  const paging = { order, repeatable: !type.key.length && !groups && !(distinct && terms.length) };
  const cursor = sql.bind(cursorTest, tree, paging);
  const keys = tree.keys && sql.bind(keyTest, tree.keys, { alias: source.alias, table: source.table });
  const where = joinConditions(source.visible, keys, filter, groups ? undefined : cursor);
  const having = joinConditions(tree.having && scope.condition(tree.having), cursor);

  const outputs = [
    ...(columns.length ? [source.outputs(columns)] : []),
    ...terms.map((selected, at) => `${distinct ? forComparing(selected) : selected.sql} as c${at}`),
    ...(tree.after === undefined ? [] : order.map(({ by }) => `${by.sql}::text`)),
  ];
  const rows =
    `select ${distinct && terms.length ? 'distinct ' : ''}${outputs.join(', ')} from ${source.from} where ${where}` +
    (groups ? ` group by ${groups.map((group) => group.sql).join(', ')} having ${having}` : '') +
    // Without paging an order changes no count, but its parameters still have to be used.
    (reduce && !paged && !tree.orderBy ? '' : orderClause(order)) +
    (Number.isFinite(take) ? ` limit ${take}` : '') +
    sql.bind(offset, tree, paging);
  const width = columns.length + terms.length + (tree.after === undefined ? 0 : order.length);
  if (!reduce) return { type, text: rows, columns, terms, order, width };
  const reduced = (text: string, result: Term): Select => ({ type, text, columns, terms: [result], order, width: 1 });
  if (reduce === 'any') return reduced(`select exists (${rows})`, term('', 'bool'));
  const [first] = terms;
  const result =
    reduce === 'count' ? term('count(*)', 'int4') : first && aggregateTerm(reduce, { ...first, sql: 'c0' });
  if (!result) throw badRequest(`${reduce} needs the expression to work on.`);
  return reduced(`select ${result.sql} from (${rows}) q`, result);
}
