// Looks for the rows of a statement that did not account for them all.
import type { Row } from '../../../shared/model/entity-type.js';
import { modelRow, parseRows, SqlBuilder } from '../../mapping/sql-builder.js';
import { isGranted, type Table } from '../../mapping/tables.js';
import type { Runner } from '../../postgres/session/connection.js';
import { term } from '../../read/term.js';
import type { WriteKind } from '../batch.js';
import { TRIGGER_EVENTS } from './guard.js';
import { findStatement, type StatementRows } from './statements.js';

/** What the catalog says now, which may be more than it said at start-up. */
export interface TableFacts {
  readonly rowSecurity: boolean;
  /** A row trigger or a rule comes before this kind of write, or in its place. */
  readonly intercepted: boolean;
  /** By column: its type as declared, with precision and domain. */
  readonly types: Readonly<Record<string, string>>;
}

export interface FoundRow {
  readonly row: Row;
  /** It holds each value that the statement gave it. */
  readonly asAsked: boolean;
  /** This transaction wrote it, as far as the role can tell. */
  readonly ours: boolean;
  /** It changes with any write to the row, as far as the role can tell. */
  readonly imprint: unknown;
}

const RULE_EVENTS = { update: '2', insert: '3', delete: '4' };

export async function readTableFacts(runner: Runner, table: Table, kind: WriteKind): Promise<TableFacts> {
  const sql = new SqlBuilder();
  const oid = sql.value(table.sql, term('', 'pg_catalog.regclass'));
  // In `tgtype`, 1 is a row trigger, 2 before and 64 instead of.
  const text = `select pg_catalog.row_security_active(${oid}),
    exists (select from pg_catalog.pg_trigger where tgenabled <> 'D' and tgtype & 1 = 1 and tgtype & 66 <> 0
      and tgtype & ${TRIGGER_EVENTS[kind]} <> 0 and (tgrelid = ${oid} or tgrelid in (select relid from pg_catalog.pg_partition_tree(${oid}))
        or tgrelid in (select inhrelid from pg_catalog.pg_inherits where inhparent = ${oid})))
    or exists (select from pg_catalog.pg_rewrite where ev_class = ${oid} and ev_type = '${RULE_EVENTS[kind]}' and is_instead),
    (select pg_catalog.json_object_agg(attname, pg_catalog.format_type(atttypid, atttypmod))
      from pg_catalog.pg_attribute where attrelid = ${oid} and attnum > 0 and not attisdropped)`;
  const [[rowSecurity, intercepted, types] = []] = await runner.run(sql.finish(text));
  return {
    rowSecurity: rowSecurity === 't',
    intercepted: intercepted === 't',
    types: JSON.parse(types as string) as TableFacts['types'],
  };
}

/** SQL that is true if this transaction wrote the row `t`: no other can have a visible row and still be in progress. */
export function writtenByUs({ catalog }: Table): string {
  if (catalog.kind === 'view' || catalog.kind === 'foreign' || catalog.narrowSelect) return 'false';
  const own = 'pg_catalog.pg_current_xact_id()::text::int8';
  // `xmin` lacks the upper half of the id. A savepoint's id comes a little after its transaction's.
  const after = `(t.xmin::text::int8 - ${own} % 4294967296)`;
  return `case when ${after} between 0 and 1000000 then pg_catalog.pg_xact_status((${own} + ${after})::text::xid8) = 'in progress' end`;
}

function imprintOf({ catalog }: Table): string {
  if (catalog.narrowSelect) return 'null';
  return catalog.kind === 'view' || catalog.kind === 'foreign'
    ? `pg_catalog.hashtextextended(row(t.*)::text, 0)`
    : 'row(t.tableoid, t.ctid)::text';
}

/** By item of `rows`, which need their keys. A row that is gone, or that the role cannot see, is a hole. */
export async function findRows(
  runner: Runner,
  rows: StatementRows,
  types: TableFacts['types'] = {},
): Promise<FoundRow[]> {
  const columns = rows.table.columns.filter(
    (column) => isGranted(column, 'select') && (!column.field.deferred || rows.values.has(column)),
  );
  const returning = { columns, extras: [imprintOf(rows.table), writtenByUs(rows.table)] };
  const found: FoundRow[] = [];
  for (const parsed of parseRows(await runner.run(findStatement(new SqlBuilder(), rows, returning, types)), columns)) {
    const [imprint, ours, asAsked, number] = parsed.slice(-4);
    found[Number(number) - 1] = {
      row: modelRow(parsed, columns),
      asAsked: asAsked === 't',
      ours: ours === 't',
      imprint,
    };
  }
  return found;
}
