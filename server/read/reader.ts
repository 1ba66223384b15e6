import { badRequest } from '../../shared/errors.js';
import type { EntityType, Field } from '../../shared/model/entity-type.js';
import { fieldOf, relationOf } from '../../shared/model/model.js';
import { isCut } from '../../shared/query/include.js';
import type { LoadTree, QueryResult, QueryTree } from '../../shared/query/tree.js';
import type { Connection, Runner, Statement, TextRow } from '../postgres/session/connection.js';
import { BEGIN_SNAPSHOT, type Session } from '../postgres/session/session.js';
import { parserOf } from '../postgres/driver/value-text.js';
import type { Access } from '../access/access.js';
import { explainQueryError } from './query-errors.js';
import { parseRows } from '../mapping/sql-builder.js';
import type { Tables } from '../mapping/tables.js';
import { splitParts } from './combined-select.js';
import { Cursor } from './cursor.js';
import { addIncluded, followIncludes, readRelation } from './follow.js';
import { loadGraph } from './load-graph.js';
import { readCursor, writeCursor } from './ordering.js';
import { type QueryPlan, queryStatement } from './query-statement.js';
import { endsOf } from './relation-select.js';
import { checkRowCap, RowSet } from './row-set.js';
import { acceptKeys, type SelectOptions } from './select.js';

export interface Read {
  result: QueryResult;
  rows: RowSet;
}

/** Answers query trees under one caller's rules. */
export class Reader {
  constructor(
    private readonly tables: Tables,
    private readonly session: Session,
    private readonly access: Access,
    private readonly mostEntities = Number.POSITIVE_INFINITY,
  ) {}

  /** The statement for the query's own rows. */
  compile(tree: QueryTree): { statement: Statement } {
    const rows = this.rowSet();
    return { statement: queryStatement(tree, this.check(tree, rows), rows)[0] };
  }

  async query(tree: QueryTree): Promise<Read> {
    const rows = this.rowSet();
    const [statement, plan] = queryStatement(
      tree,
      this.check(tree, rows),
      rows,
      tree.reduce ? undefined : tree.include,
    );
    const counting = tree.total ? this.compile(countOf(tree)).statement : undefined;
    const work = async (runner: Runner): Promise<Read> => {
      const [found, counted] = counting
        ? await Promise.all([runner.run(statement), runner.run(counting)])
        : [await runner.run(statement)];
      const result = await this.finish(runner, tree, plan, rows, found);
      if (counted) result.total = Number(counted[0]?.[0]);
      return { result, rows };
    };
    const followed = !plan.combined && (tree.graph || tree.include?.length);
    return (counting || followed ? this.session.snapshot(work) : work(this.session)).catch(explainQueryError);
  }

  async load({ entity, include, keys }: LoadTree): Promise<Read> {
    const type = this.tables.model.type(entity);
    this.access.require(type, 'read');
    const relation = relationOf(type, include.relation);
    if (isCut(include)) throw badRequest('load cannot filter or limit a relation.');
    const rows = this.rowSet();
    const work = async (runner: Runner): Promise<Read> => {
      const { members, targets } = await readRelation(
        { runner, rows },
        relation,
        acceptKeys(endsOf(relation)[0], keys),
        include,
      );
      await followIncludes({ runner, rows }, targets, include.include);
      return { result: { count: members.positions.length }, rows };
    };
    return (include.include?.length ? this.session.snapshot(work) : work(this.session)).catch(explainQueryError);
  }

  /** The graph around rows that are already known. Each is a row of `type` by field index. */
  async graphOf(type: EntityType, known: ReadonlyArray<readonly unknown[]>): Promise<RowSet> {
    const rows = this.rowSet();
    const table = rows.table(type);
    const positions = table.add(
      known.map((row) => table.columns.map(({ field }) => row[field.index])),
      true,
    );
    await this.session.snapshot((runner) => loadGraph({ runner, rows }, { table, positions }));
    return rows;
  }

  /** Reads through a cursor, a batch for each time that it is asked. All batches see one snapshot. */
  async *stream(tree: QueryTree): AsyncGenerator<Read> {
    if (tree.reduce || tree.total || tree.after !== undefined)
      throw badRequest('A stream cannot be reduced, counted or paged.');
    const { session } = this;
    const { memory } = session;
    const first = this.rowSet();
    const [{ text, values }, plan] = queryStatement(tree, { ...this.check(tree, first), most: undefined }, first);
    const outer = session.current;
    let connection: Connection | undefined;
    let cursor: Cursor | undefined;
    try {
      const runner = outer ?? (connection = await session.acquire('cursor'));
      if (connection) await runner.run({ text: BEGIN_SNAPSHOT });
      cursor = new Cursor(runner, memory, this.mostEntities);
      await runner.run({ text: `declare ${cursor.name} no scroll cursor for ${text}`, values });
      for (let total = 0; !cursor.isAtEnd; ) {
        session.checkCancelled();
        const before = memory.bytes;
        const found = await cursor.nextBatch();
        checkRowCap(this.access, plan.select.type, (total += found.length));
        if (!found.length) break;
        const rows = this.rowSet();
        this.check(tree, rows);
        const result = await this.finish(runner, tree, plan, rows, found);
        const taken = memory.bytes - before;
        yield { result, rows };
        memory.give(Math.max(taken, 0));
      }
    } catch (error) {
      explainQueryError(error);
    } finally {
      if (connection) await connection.run({ text: 'rollback' }).catch(() => {});
      else if (cursor && outer?.open && !outer.failure) await outer.run({ text: `close ${cursor.name}` });
      if (connection) session.release(connection);
    }
  }

  /** Refuses what cannot be asked, and gives `rows` its first table. */
  private check(tree: QueryTree, rows: RowSet): SelectOptions {
    const type = this.tables.model.type(tree.entity);
    this.access.require(type, 'read');
    if (!tree.untracked && tree.include?.some(isCut)) {
      throw badRequest(
        'A filtered or limited include needs noTracking() or a projection, since a tracked collection is always complete.',
      );
    }
    if (tree.include?.length && (tree.groupBy || (tree.distinct && tree.select)))
      throw badRequest('Groups and distinct values cannot have includes.');
    if (tree.after !== undefined && (!tree.take || tree.reduce)) throw badRequest('A page needs a size of at least 1.');
    const columns = readsEntities(tree) ? rows.table(type, this.wantedFields(type, tree)).columns : [];
    return { type, columns, most: tree.reduce ? undefined : rows.limitFor(type) };
  }

  private rowSet(): RowSet {
    return new RowSet(this.tables, this.access, this.mostEntities);
  }

  /** A projection with includes needs only the fields that tie them to its rows. */
  private wantedFields(
    type: EntityType,
    { select, deferred = [], include = [] }: QueryTree,
  ): (field: Field) => boolean {
    const reappears = (includes: typeof include, owner: EntityType): boolean =>
      includes.some(({ relation, include: nested = [] }) => {
        const { target } = relationOf(owner, relation);
        return target === type || reappears(nested, target);
      });
    if (select && !reappears(include, type)) return (field) => field.identifying || field.foreignKeys.length > 0;
    const asked = deferred.map((name) => fieldOf(type, name));
    for (const field of asked) this.access.requireRead(field);
    return (field) => !field.deferred || asked.includes(field);
  }

  private async finish(
    runner: Runner,
    tree: QueryTree,
    { select: { type, terms, order }, combined }: QueryPlan,
    rows: RowSet,
    answer: TextRow[],
  ): Promise<QueryResult> {
    const [found, ...included] = combined ? splitParts(combined, answer) : [answer];
    const table = readsEntities(tree) ? rows.table(type) : undefined;
    const width = table?.columns.length ?? 0;
    const result: QueryResult = { count: 0 };
    if (tree.after !== undefined) {
      const more = found.length > (tree.take ?? 0) && found.pop();
      const cursorValues = found.map((row) => row.splice(width + terms.length));
      result.next = more ? writeCursor(cursorValues, tree.after ? readCursor(tree.after, order) : undefined) : null;
    }
    if (!tree.reduce) rows.checkSize(type, found.length);
    if (terms.length) {
      const parsers = terms.map((term) => ({ parse: parserOf(term.type, term.delimiter, term.traits?.instants) }));
      result.rows = parseRows(width ? found.map((row) => row.splice(width)) : found, parsers);
      result.types = terms.map((term) => term.type);
    }
    if (!table) return result;
    const roots = { table, positions: table.add(parseRows(found, table.columns)) };
    result.count = found.length;
    if (combined) addIncluded(rows, roots, combined.parts, included);
    else if (tree.include) await followIncludes({ runner, rows }, roots, tree.include);
    else if (tree.graph) await loadGraph({ runner, rows }, roots);
    return result;
  }
}

function countOf(tree: QueryTree): QueryTree {
  const { skip: _skip, take: _take, after: _after, include: _include, orderBy: _orderBy, ...unpaged } = tree;
  return { ...unpaged, reduce: 'count' };
}

const readsEntities = ({ reduce, select, include }: QueryTree): boolean => !reduce && (!select || !!include?.length);
