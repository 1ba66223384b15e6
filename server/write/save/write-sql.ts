// One set-based statement for each step of a plan. Each returns a row's number, from 1, after all else.
import type { Field, Row } from '../../../shared/model/entity-type.js';
import type { Statement } from '../../postgres/session/connection.js';
import { term } from '../../read/term.js';
import { columnList, comparable, LONGEST_PREPARED_LIST, type SqlBuilder } from '../../mapping/sql-builder.js';
import { type Column, columnOf, keyColumns, type Table } from '../../mapping/tables.js';

/** The values to write, by field index; undefined where this row leaves a column alone. */
export interface RowValues {
  readonly key: Row;
  readonly values: Row;
  readonly bumpsVersion: boolean;
}

export interface Returning {
  readonly columns: readonly Column[];
  /** A condition over the alias `t`, returned after the columns. */
  readonly condition: string | undefined;
}

/** What a row has to meet to be updated, where it was not read and locked first. */
export interface UpdateGuard {
  readonly versions: readonly unknown[];
  /** The caller's row rule over the alias `t`. */
  readonly visible: string | undefined;
}

/** Values that pass from an insert of one row to later inserts, each through a setting of this name. */
export interface Relay {
  readonly leaves: ReadonlyMap<Column, string>;
  readonly takes: ReadonlyMap<Column, string>;
}

const BOOL = term('', 'bool');

/** Columns of an `unnest` over parameters, named `u.…`. */
class Unnest {
  private readonly lists: string[] = [];

  constructor(private readonly sql: SqlBuilder) {}

  add(wires: readonly unknown[], typed: Pick<Column, 'type' | 'cast' | 'delimiter'>): string {
    return this.sql.item(`u.c${this.lists.push(this.sql.bulkList(wires, typed)) - 1}`, typed);
  }

  flags(values: readonly boolean[]): string {
    return this.add(values, BOOL);
  }

  /** The value where a row gives one, and `otherwise` for the rest. */
  addOr(wires: readonly unknown[], column: Column, otherwise: string | undefined): string {
    const value = this.add(wires, column);
    if (!otherwise || !wires.includes(undefined)) return value;
    const given = this.flags(wires.map((wire) => wire !== undefined));
    return `case when ${given} then ${value} else (${otherwise})::${column.cast} end`;
  }

  /** `count` is for an insert that gives no column at all. */
  from(count: number): string {
    if (!this.lists.length) return `generate_series(1, ${this.sql.value(count, term('', 'int4'))}) u(n)`;
    return `unnest(${this.lists.join(', ')}) with ordinality u(${this.lists.map((_, at) => `c${at}`).join(', ')}, n)`;
  }
}

const returned = ({ columns, condition }: Returning): string =>
  columnList('t', columns) + (condition ? `, ${condition}` : '');

const given = (table: Table, rows: readonly RowValues[]): Column[] =>
  table.columns.filter(({ field }) => !field.custom && rows.some(({ values }) => values[field.index] !== undefined));

function freshVersion({ type }: Column, current?: string): string {
  if (type === 'uuid') return 'gen_random_uuid()';
  if (type.startsWith('timestamp')) return 'clock_timestamp()';
  if (!current) return '1';
  return type === 'int2' ? `(coalesce(${current}, 0) + 1) % 32768` : `coalesce(${current}, 0) + 1`;
}

/** What an update makes of an integer version, as `freshVersion` has the database do it. */
export const nextVersion = ({ type }: Column, current: number): number =>
  type === 'int2' ? (current + 1) % 32768 : current + 1;

const versionOf = (table: Table): Column | undefined => {
  const column = table.type.version && columnOf(table, table.type.version);
  return column?.computed ? undefined : column;
};

/**
 * The order of RETURNING is not promised, so the keys are drawn first and the inserted rows joined to
 * them. A row whose key a trigger or a rounding changed comes back without a number.
 */
export function insertStatement(
  sql: SqlBuilder,
  table: Table,
  rows: readonly RowValues[],
  returning: Returning,
  relay?: Relay,
): Statement {
  const columns = given(table, rows).filter((column) => !relay?.takes.has(column));
  const version = versionOf(table);
  const values = new Map<Column, string>();
  const [only] = rows.length === 1 ? rows : [];
  const unnest = new Unnest(sql);
  for (const column of columns) {
    const wires = rows.map((row) => row.values[column.field.index]);
    values.set(column, only ? sql.value(wires[0], column) : unnest.addOr(wires, column, column.default));
  }
  for (const [column, name] of relay?.takes ?? []) values.set(column, `current_setting('${name}')::${column.cast}`);
  if (version && !version.default && !values.has(version)) values.set(version, freshVersion(version));
  const key = keyColumns(table);
  for (const column of only ? [] : key)
    if (!values.has(column) && column.default) values.set(column, `(${column.default})::${column.cast}`);

  const names = [...values.keys()].map((column) => column.sql).join(', ');
  const into = `insert into ${table.sql} as t ${names ? `(${names}) overriding system value` : ''}`;
  if (only) {
    const left = Array.from(
      relay?.leaves ?? [],
      ([{ sql: own }, name]) => `set_config('${name}', t.${own}::text, true)`,
    );
    const number = left.length ? `(concat(${left.join(', ')}) is not null)::int` : '1';
    const row = names ? `values (${[...values.values()].join(', ')})` : 'default values';
    return sql.finish(`${into} ${row} returning ${returned(returning)}, ${number}`);
  }
  const source = `select ${['u.n', ...values.values()].join(', ')} from ${unnest.from(rows.length)}`;
  const picks = [...values.keys()].map((_, at) => `v${at}`);
  const outputs = [...returning.columns.map((_, at) => `r${at}`), ...(returning.condition ? ['passes'] : [])];
  const matched = key.map((column) => {
    const at = [...values.keys()].indexOf(column);
    return at < 0 ? 'false' : `w.r${returning.columns.indexOf(column)}::${column.cast} = v.v${at}`;
  });
  return sql.finish(
    `with v(${['n', ...picks].join(', ')}) as materialized (${source}), ` +
      `w(${outputs.join(', ')}) as (${into} select ${picks.join(', ')} from v returning ${returned(returning)}) ` +
      (matched.includes('false')
        ? 'select w.*, null from w'
        : `select w.*, v.n from w left join v on ${matched.join(' and ')}`),
    returning.columns,
  );
}

/** False when only custom fields change, and no version moves with them. */
export const updatesColumns = (table: Table, rows: readonly RowValues[]): boolean =>
  !!versionOf(table) || given(table, rows).length > 0;

export function updateStatement(
  sql: SqlBuilder,
  table: Table,
  rows: readonly RowValues[],
  returning: Returning | undefined,
  guard?: UpdateGuard,
): Statement {
  const unnest = new Unnest(sql);
  const key = keyColumns(table);
  const joined = key.map((column, at) => {
    const wires = rows.map((row) => row.key[at]);
    return `${comparable('t', column)} = ${unnest.add(wires, column)}`;
  });
  const assignments = given(table, rows).map((column) => {
    const wires = rows.map((row) => row.values[column.field.index]);
    return `${column.sql} = ${unnest.addOr(wires, column, `t.${column.sql}`)}`;
  });
  const version = versionOf(table);
  if (version && rows.some((row) => row.bumpsVersion)) {
    const current = `t.${version.sql}`;
    const fresh = freshVersion(version, current);
    const bumps = rows.map((row) => row.bumpsVersion);
    const next = bumps.includes(false) ? `case when ${unnest.flags(bumps)} then ${fresh} else ${current} end` : fresh;
    assignments.push(`${version.sql} = ${next}`);
  }
  const among = narrowing(sql, key[0] as Column, rows);
  const guarding = guard ? guardConditions(unnest, table, guard) : [];
  return sql.finish(
    `update ${table.sql} t set ${assignments.join(', ')} from ${unnest.from(rows.length)} ` +
      `where ${[...joined, among, ...guarding].join(' and ')}` +
      (returning ? ` returning ${returned(returning)}, u.n` : ''),
    returning?.columns,
  );
}

/** Without a condition on its key, PostgreSQL reads the whole table to join it. A range is cheaper to plan than a list. */
function narrowing(sql: SqlBuilder, column: Column, rows: readonly RowValues[]): string {
  let [least, most] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  const isLong = rows.length > LONGEST_PREPARED_LIST && /^int[24]$/.test(column.type);
  for (const { key } of isLong ? rows : []) {
    least = Math.min(least, key[0] as number);
    most = Math.max(most, key[0] as number);
  }
  if (isLong && most - least < 2 * rows.length)
    return `t.${column.sql} between ${sql.value(least, column)} and ${sql.value(most, column)}`;
  const keys = rows.map((row) => row.key);
  return sql.among('t', [column], keys);
}

function guardConditions(unnest: Unnest, table: Table, { versions, visible }: UpdateGuard): string[] {
  const version = columnOf(table, table.type.version as Field);
  return [`t.${version.sql} = ${unnest.add(versions, version)}`, ...(visible ? [visible] : [])];
}

export function deleteStatement(sql: SqlBuilder, table: Table, keys: readonly Row[]): Statement {
  return sql.finish(`delete from ${table.sql} t where ${sql.among('t', keyColumns(table), keys)}`);
}

export function reserveStatement(sql: SqlBuilder, table: Table, field: Field, count: number): Statement {
  const column = columnOf(table, field);
  return sql.finish(
    `select (${column.default})::${column.cast} from generate_series(1, ${sql.value(count, term('', 'int4'))})`,
  );
}
