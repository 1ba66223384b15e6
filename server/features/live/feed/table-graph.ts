// How a write reaches rows that it never names: through foreign key actions, views, partitions and inheritance.
import { columnNames } from '../../../postgres/catalog/queries/session.js';
import type { Queryable } from '../../../postgres/driver/queryable.js';
import { type TableChange, tokensIn } from './table-change.js';

/** A write to `source` may change `target`. For a foreign key, the actions are pg_constraint's letters. */
interface Edge {
  kind: 'key' | 'view' | 'child';
  source: string;
  target: string;
  sourceColumns: string[];
  targetColumns: string[];
  onDelete: string;
  onUpdate: string;
}

const place = (oid: string): string =>
  `(select nspname || '.' || relname from pg_class c join pg_namespace n on n.oid = relnamespace where c.oid = ${oid})`;

// Objects below this oid are PostgreSQL's own.
const FIRST_USER_OID = 16384;

const EDGES = `
  select 'key' as kind, ${place('confrelid')} as source, ${place('conrelid')} as target,
    ${columnNames('confrelid', 'confkey')} as "sourceColumns", ${columnNames('conrelid', 'conkey')} as "targetColumns",
    confdeltype::text as "onDelete", confupdtype::text as "onUpdate"
  from pg_constraint where contype = 'f' and (confdeltype in ('c', 'n', 'd') or confupdtype in ('c', 'n', 'd'))
  union
  select 'view', ${place('refobjid')}, ${place('ev_class')}, '{}', '{}', '', ''
  from pg_rewrite r join pg_class v on v.oid = ev_class and v.relkind = 'v' and v.oid >= ${FIRST_USER_OID}
  join pg_depend on classid = 'pg_rewrite'::regclass and objid = r.oid
    and refclassid = 'pg_class'::regclass and refobjid <> ev_class
  union
  select 'child', ${place('inhrelid')}, ${place('inhparent')}, '{}', '{}', '', ''
  from pg_inherits join pg_class p on p.oid = inhparent and p.relkind in ('r', 'p', 'f')`;

const LOOSE_COLUMNS = `
  select ${place('attrelid')} || '.' || attname as name
  from pg_attribute join pg_collation k on k.oid = attcollation where not collisdeterministic`;

const acts = (action: string): boolean => action === 'c' || action === 'n' || action === 'd';

function reach(start: string, next: (table: string) => string[]): Set<string> {
  const reached = new Set([start]);
  for (const table of reached) for (const other of next(table)) reached.add(other);
  return reached;
}

function acrossKey(change: TableChange, edge: Edge): TableChange | undefined {
  const actions = [change.deleted ? edge.onDelete : '', change.rekeyed ? edge.onUpdate : ''].filter(acts);
  if (!actions.length) return undefined;
  const values = edge.targetColumns.flatMap((column, at) => {
    const tokens = !actions.includes('d') && tokensIn(change, edge.sourceColumns[at] as string);
    return tokens ? [[column, tokens] as const] : [];
  });
  const deleted = change.deleted && edge.onDelete === 'c';
  return { table: edge.target, values: Object.fromEntries(values), deleted, rekeyed: !deleted || actions.length > 1 };
}

/** Which tables can change when another is written. */
export class TableGraph {
  private readonly leaving = new Map<string, Edge[]>();
  private readonly entering = new Map<string, Edge[]>();
  private readonly followed = new Set<string>();

  private constructor(
    edges: readonly Edge[],
    private readonly loose: ReadonlySet<string>,
  ) {
    for (const edge of edges) {
      this.leaving.set(edge.source, [...this.from(edge.source), edge]);
      this.entering.set(edge.target, [...this.into(edge.target), edge]);
      if (acts(edge.onUpdate)) for (const column of edge.sourceColumns) this.followed.add(column);
    }
  }

  static async read(database: Queryable): Promise<TableGraph> {
    const edges = await database.query<Edge>(EDGES);
    const loose = await database.query<{ name: string }>(LOOSE_COLUMNS);
    return new TableGraph(edges.rows, new Set(loose.rows.map(({ name }) => name)));
  }

  /** Some foreign key follows updates of a column of this name. By name alone, so that it holds for partitions too. */
  isFollowed(column: string): boolean {
    return this.followed.has(column);
  }

  /** Its collation holds different texts equal. */
  isLoose(table: string, column: string): boolean {
    return this.loose.has(`${table}.${column}`);
  }

  /** `table` and the relations that hold its rows. */
  storageOf(table: string): Set<string> {
    return reach(table, (name) => this.into(name).flatMap(({ kind, source }) => (kind === 'key' ? [] : source)));
  }

  /** Every relation that can change `table` when it is written. */
  sourcesOf(table: string): Set<string> {
    const causes = reach(table, (name) => [
      ...this.into(name).map(({ source }) => source),
      ...this.from(name).flatMap(({ kind, target }) => (kind === 'child' ? target : [])),
    ]);
    // A write through a view lands in the tables beneath it.
    for (const name of causes) for (const { kind, target } of this.from(name)) if (kind !== 'key') causes.add(target);
    return causes;
  }

  /** `written` and all that it may have caused. */
  spread(written: TableChange): TableChange[] {
    const changes = [written];
    for (const { kind, source } of this.into(written.table)) {
      if (kind !== 'view') continue;
      for (const table of this.storageOf(source)) changes.push({ ...written, table, values: {}, rekeyed: true });
    }
    const seen = new Set<string>();
    const add = (change: TableChange | undefined): void => {
      // Values only ever pass on or get lost, so there are finitely many changes and a cycle ends.
      const name = JSON.stringify(change);
      if (!change || seen.has(name)) return;
      seen.add(name);
      changes.push(change);
    };
    for (const change of changes) {
      for (const edge of this.from(change.table)) {
        if (edge.kind === 'key') add(acrossKey(change, edge));
        else add({ ...change, table: edge.target, values: edge.kind === 'child' ? change.values : {} });
      }
      for (const { kind, source } of this.into(change.table)) if (kind === 'child') add({ ...change, table: source });
    }
    return changes;
  }

  private from(table: string): readonly Edge[] {
    return this.leaving.get(table) ?? [];
  }

  private into(table: string): readonly Edge[] {
    return this.entering.get(table) ?? [];
  }
}
