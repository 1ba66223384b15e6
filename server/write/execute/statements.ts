// One set-based statement for each step of a plan. The table is `t`, and each row that comes back ends in its number.
import type { Field, Row } from '../../../shared/model/entity-type.js';
import { compare } from '../../mapping/equality.js';
import { columnList, comparable, LONGEST_PREPARED_LIST, type SqlBuilder } from '../../mapping/sql-builder.js';
import { type Column, columnOf, isGranted, keyColumns, type Table } from '../../mapping/tables.js';
import type { Statement } from '../../postgres/session/connection.js';
import { term } from '../../read/term.js';
import { RowSource } from './row-source.js';

/** The rows of one statement, by column. */
export interface StatementRows {
  readonly table: Table;
  readonly size: number;
  /** By row, unless it inserts: the values of the key. */
  readonly keys: readonly Row[];
  /** By row: undefined where it leaves the column alone. SQL stands for one value that all rows take. */
  readonly values: ReadonlyMap<Column, readonly unknown[] | string>;
  /** By row: whether an update moves the version on. */
  readonly bumps: readonly boolean[];
}

export interface Returning {
  readonly columns: readonly Column[];
  /** Expressions that follow the columns. */
  readonly extras: readonly string[];
}

/** What a row has to meet to be written, where it was not read and locked first. */
export interface Guard {
  /** By row. */
  readonly versions: readonly unknown[];
  readonly conditions: readonly string[];
}

const outputsOf = ({ columns, extras }: Returning): string[] => [
  ...(columns.length ? [columnList('t', columns)] : []),
  ...extras,
];

function freshVersion({ type }: Column, current?: string): string {
  if (type === 'uuid') return 'gen_random_uuid()';
  if (type.startsWith('timestamp')) return 'clock_timestamp()';
  if (!current) return '1';
  return type === 'int2' ? `(coalesce(${current}, 0) + 1) % 32768` : `coalesce(${current}, 0) + 1`;
}

/** The version, unless the database works it out: in a computed column, or by a trigger where the role may not. */
export function versionOf(table: Table, write: 'insert' | 'update'): Column | undefined {
  const column = table.type.version && columnOf(table, table.type.version);
  return column && !column.computed && (isGranted(column, write) || !table.catalog.hasBeforeTriggers)
    ? column
    : undefined;
}

/**
 * The order of RETURNING is not promised, so the keys are drawn first and the inserted rows joined to
 * them. A row whose key a trigger or a rounding changed comes back without a number. Without `returning`, nothing does.
 */
export function insertStatement(sql: SqlBuilder, rows: StatementRows, returning?: Returning): Statement {
  const { table, size } = rows;
  const source = new RowSource(sql, size);
  const values = new Map<Column, string>();
  for (const [column, wires] of rows.values)
    values.set(column, typeof wires === 'string' ? wires : source.addOr(wires, column, column.default));
  const version = versionOf(table, 'insert');
  if (version && !version.default && !values.has(version)) values.set(version, freshVersion(version));
  const key = keyColumns(table);
  for (const column of size > 1 ? key : [])
    if (!values.has(column) && column.default && isGranted(column, 'insert'))
      values.set(column, `(${column.default})::${column.cast}`);

  const columns = [...values.keys()];
  const names = columns.map((column) => column.sql).join(', ');
  const into = `insert into ${table.sql} as t ${names ? `(${names}) overriding system value` : ''}`;
  const { from } = source;
  const list = [...values.values()].join(', ');
  const insert = `${into} ${from ? `select ${list} from ${from}` : names ? `values (${list})` : 'default values'}`;
  if (!returning) return sql.finish(insert);
  const outputs = outputsOf(returning).join(', ');
  if (!from) return sql.finish(`${insert} returning ${outputs}, 1`, returning.columns);
  const picks = columns.map((_, at) => `v${at}`);
  const returned = [...returning.columns, ...returning.extras].map((_, at) => `r${at}`);
  const matched = key.map((column) =>
    compare(`w.r${returning.columns.indexOf(column)}::${column.cast}`, '=', `v.v${columns.indexOf(column)}`, column),
  );
  return sql.finish(
    `with v(${['n', ...picks].join(', ')}) as materialized (select ${['u.n', ...values.values()].join(', ')} from ${from}), ` +
      `w(${returned.join(', ')}) as (${into} select ${picks.join(', ')} from v returning ${outputs}) ` +
      (key.every((column) => values.has(column))
        ? `select w.*, v.n from w left join v on ${matched.join(' and ')}`
        : 'select w.*, null from w'),
    returning.columns,
  );
}

/** Without a condition on its key, PostgreSQL reads the whole table to join it. A range is cheaper to plan than a list. */
function narrowing(sql: SqlBuilder, column: Column, keys: readonly Row[]): string {
  let [least, most] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  const isLong = keys.length > LONGEST_PREPARED_LIST && /^int[24]$/.test(column.type);
  for (const [key] of isLong ? keys : []) {
    least = Math.min(least, key as number);
    most = Math.max(most, key as number);
  }
  if (isLong && most - least < 2 * keys.length)
    return `t.${column.sql} between ${sql.value(least, column)} and ${sql.value(most, column)}`;
  return sql.among('t', [column], keys);
}

/** The condition that ties each stored row to its row of `source`. */
function matching(sql: SqlBuilder, source: RowSource, { table, keys }: StatementRows, guard?: Guard): string {
  const key = keyColumns(table);
  const conditions = key.map((column, at) => {
    const wires = keys.map((values) => values[at]);
    return compare(comparable('t', column), '=', source.add(wires, column), column);
  });
  if (source.size > 1) conditions.push(narrowing(sql, key[0] as Column, keys));
  if (guard) {
    const version = columnOf(table, table.type.version as Field);
    conditions.push(`t.${version.sql} = ${source.add(guard.versions, version)}`, ...guard.conditions);
  }
  return conditions.join(' and ');
}

export function updateStatement(sql: SqlBuilder, rows: StatementRows, returning?: Returning, guard?: Guard): Statement {
  const { table, size, bumps } = rows;
  const source = new RowSource(sql, size);
  const assignments = Array.from(
    rows.values,
    ([column, wires]) =>
      `${column.sql} = ${typeof wires === 'string' ? wires : source.replacing(wires, column, `t.${column.sql}`)}`,
  );
  const version = versionOf(table, 'update');
  if (version && bumps.includes(true)) {
    const current = `t.${version.sql}`;
    assignments.push(`${version.sql} = ${source.choose(bumps, freshVersion(version, current), current)}`);
  }
  const where = matching(sql, source, rows, guard);
  const { from, number } = source;
  const update = `update ${table.sql} t set ${assignments.join(', ')}${from ? ` from ${from}` : ''} where ${where}`;
  if (!returning) return sql.finish(update);
  return sql.finish(`${update} returning ${[...outputsOf(returning), number].join(', ')}`, returning.columns);
}

/** Reads rows by key. After `returning` comes whether a row holds the given values, as its columns' `types` store them. */
export function findStatement(
  sql: SqlBuilder,
  rows: StatementRows,
  returning: Returning,
  types: Readonly<Record<string, string>>,
): Statement {
  const source = new RowSource(sql, rows.size);
  const tests = Array.from(rows.values, ([column, wires]) => {
    if (!isGranted(column, 'select')) return 'false';
    const stored = `t.${column.sql}`;
    const given = `(${typeof wires === 'string' ? wires : source.addOr(wires, column, stored)})::${types[column.name] ?? column.cast}`;
    // Every type has a text, while not all have `=`. Only a number's text says more than its value.
    const as = column.type === 'numeric' ? '' : '::text collate "C"';
    return `${stored}${as} is not distinct from ${given}${as}`;
  });
  const where = matching(sql, source, rows);
  const { from, number } = source;
  return sql.finish(
    `select ${[...outputsOf(returning), tests.join(' and ') || 'true', number].join(', ')} ` +
      `from ${rows.table.sql} t${from ? `, ${from}` : ''} where ${where}`,
    returning.columns,
  );
}

/** For rows that were read first. Its rows do not end in a number. */
export function deleteStatement(sql: SqlBuilder, { table, keys }: StatementRows, returning?: Returning): Statement {
  const outputs = returning ? ` returning ${outputsOf(returning).join(', ')}` : '';
  const text = `delete from ${table.sql} t where ${sql.among('t', keyColumns(table), keys)}${outputs}`;
  return sql.finish(text, returning?.columns);
}

export function guardedDeleteStatement(
  sql: SqlBuilder,
  rows: StatementRows,
  returning: Returning,
  guard: Guard,
): Statement {
  const source = new RowSource(sql, rows.size);
  const where = matching(sql, source, rows, guard);
  const { from, number } = source;
  return sql.finish(
    `delete from ${rows.table.sql} t${from ? ` using ${from}` : ''} where ${where} ` +
      `returning ${[...outputsOf(returning), number].join(', ')}`,
  );
}

export function reserveStatement(sql: SqlBuilder, table: Table, field: Field, count: number): Statement {
  const column = columnOf(table, field);
  return sql.finish(
    `select (${column.default})::${column.cast} from generate_series(1, ${sql.value(count, term('', 'int4'))})`,
  );
}
