import type { EntityType, Row } from '../../../shared/model/entity-type.js';
import type { Expression } from '../../../shared/query/tree.js';
import type { Runner } from '../../postgres/session/connection.js';
import { unrestricted } from '../../access/access.js';
import { Compiler } from '../../read/compiler.js';
import { ruleReads } from '../../read/rule-reads.js';
import { modelRow, parseRows } from '../../mapping/sql-builder.js';
import type { Column, Table, Tables } from '../../mapping/tables.js';
import { insertStatement, type Relay, type RowValues, type UpdateGuard, updateStatement } from './write-sql.js';

export interface RowsToWrite {
  readonly kind: 'insert' | 'update';
  readonly table: Table;
  readonly rows: readonly RowValues[];
  /** The columns to read back. */
  readonly columns: readonly Column[];
  /** The caller's row rule. */
  readonly rule: Expression | undefined;
  /** For an update of rows that were not read first: the version that each has to have. */
  readonly versions?: readonly unknown[];
  readonly relay?: Relay;
}

export interface RowsWritten {
  /** How many rows the database wrote. */
  readonly count: number;
  /** By field index, in the order of the request; undefined for a row that was not written. */
  readonly rows: ReadonlyArray<Row | undefined>;
  /** Which of them pass the rule. Undefined when there is none, or only another read can tell. */
  readonly passing: readonly boolean[] | undefined;
}

/** Whether a rule reads nothing but the row itself, so that RETURNING can answer it. */
export const isLocal = (type: EntityType, rule: Expression): boolean => !ruleReads(type, rule).types.size;

/** An identity whose sequence this role may not draw from can be left to the database only by a whole statement. */
export const undrawableIdentity = (table: Table): Column | undefined =>
  table.columns.find((column) => column.identity && !column.default);

/** Inserts or updates rows with one statement, and ties what it returns to them. */
export async function writeRows(runner: Runner, tables: Tables, request: RowsToWrite): Promise<RowsWritten> {
  const { kind, table, rows, columns, rule, versions, relay } = request;
  const compiler = new Compiler(tables, unrestricted);
  const returning = {
    columns,
    condition: rule && isLocal(table.type, rule) ? compiler.rule(table, 't', rule) : undefined,
  };
  const guard: UpdateGuard | undefined = versions && { versions, visible: rule && compiler.rule(table, 't', rule) };
  const found = await runner.run(
    kind === 'insert'
      ? insertStatement(compiler.sql, table, rows, returning, relay)
      : updateStatement(compiler.sql, table, rows, returning, guard),
  );

  const positions = placesOf(
    found.map((row) => Number(row.pop() ?? 0) - 1),
    rows.length,
  );
  const written: Array<Row | undefined> = rows.map(() => undefined);
  const passing = returning.condition ? rows.map(() => false) : undefined;
  const aligned = columns.length === table.columns.length;
  parseRows(found, columns).forEach((row, at) => {
    const position = positions[at] as number;
    if (passing) passing[position] = row.pop() === 't';
    written[position] = aligned ? row : modelRow(row, columns);
  });
  return { count: found.length, rows: written, passing };
}

/** Rows whose key could not be foreseen (-1) are paired in order, which is how PostgreSQL returns them in practice. */
function placesOf(known: number[], count: number): number[] {
  if (!known.includes(-1)) return known;
  const taken = new Set(known);
  const free = Array.from({ length: count }, (_, at) => count - 1 - at).filter((position) => !taken.has(position));
  return known.map((position) => (position < 0 ? (free.pop() ?? count) : position));
}
