// A query tree's own rows as one SELECT.
import { badRequest } from '../../shared/errors.js';
import { Invalid } from '../../shared/model/codec.js';
import type { EntityType, Field } from '../../shared/model/entity-type.js';
import type { Expression, QueryTree } from '../../shared/query/tree.js';
import type { Statement } from '../postgres/session/connection.js';
import type { Access } from '../access/access.js';
import { columnList } from '../mapping/sql-builder.js';
import { type Column, columnOf, type Tables } from '../mapping/tables.js';
import { forComparing } from './comparisons.js';
import { Compiler } from './compiler.js';
import { aggregateTerm } from './aggregates.js';
import { afterCursor, type Cursor, orderClause, readCursor, sortTerms, tiesOf } from './ordering.js';
import { joinConditions } from './source.js';
import { type Term, term } from './term.js';

export interface Select {
  statement: Statement;
  /** The selected expressions. They follow the entity's columns, and a cursor's values follow them. */
  terms: Term[];
  /** Where the page before this one ended. */
  after?: Cursor;
}

export interface SelectOptions {
  tables: Tables;
  access: Access;
  type: EntityType;
  /** The entity's columns to read. */
  columns: readonly Column[];
  /** Reads no more rows than this, whatever `take` says. */
  most?: number;
}

export function acceptKeys(fields: readonly Field[], keys: ReadonlyArray<readonly unknown[]>): unknown[][] {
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

export function compileSelect(tree: QueryTree, { tables, access, type, columns, most }: SelectOptions): Select {
  access.require(type, 'read');
  const compiler = new Compiler(tables, access);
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
  const take = Math.min(tree.take ?? Number.POSITIVE_INFINITY, most ?? Number.POSITIVE_INFINITY);
  const paged = tree.take !== undefined || tree.skip !== undefined;
  const ties = distinct && terms.length ? terms : (groups ?? tiesOf(source, paged));
  const order = sortTerms(tree.orderBy, value, ties);
  const after = tree.after ? readCursor(tree.after, order) : undefined;
  // Rows without a key can be alike in everything, so a page resumes among them by counting.
  const repeatable = !type.key.length && !groups && !(distinct && terms.length);
  const cursor = after && afterCursor(sql, order, after, repeatable);
  const skip = after ? (repeatable ? after.repeats : 0) : tree.skip;
  const keys =
    tree.keys &&
    sql.among(
      source.alias,
      type.key.map((field) => columnOf(source.table, field)),
      acceptKeys(type.key, tree.keys),
    );
  const where = joinConditions(source.visible, keys, filter, groups ? undefined : cursor);
  const having = joinConditions(tree.having && scope.condition(tree.having), cursor);

  const outputs = [
    ...(columns.length ? [columnList(source.alias, columns)] : []),
    ...terms.map((selected, at) => `${distinct ? forComparing(selected) : selected.sql} as c${at}`),
    ...(tree.after === undefined ? [] : order.map(({ by }) => `${by.sql}::text`)),
  ];
  const rows =
    `select ${distinct && terms.length ? 'distinct ' : ''}${outputs.join(', ')} from ${source.from} where ${where}` +
    (groups ? ` group by ${groups.map((group) => group.sql).join(', ')} having ${having}` : '') +
    // Without paging an order changes no count, but its parameters still have to be used.
    (reduce && !paged && !tree.orderBy ? '' : orderClause(order)) +
    (Number.isFinite(take) ? ` limit ${take}` : '') +
    (skip ? ` offset ${sql.value(skip, term('', 'int8'))}` : '');
  if (!reduce) return { statement: sql.finish(rows, columns), terms, after };
  if (reduce === 'any') return { statement: sql.finish(`select exists (${rows})`), terms: [term('', 'bool')] };
  const [first] = terms;
  const result =
    reduce === 'count' ? term('count(*)', 'int4') : first && aggregateTerm(reduce, { ...first, sql: 'c0' });
  if (!result) throw badRequest(`${reduce} needs the expression to work on.`);
  return { statement: sql.finish(`select ${result.sql} from (${rows}) q`), terms: [result] };
}
