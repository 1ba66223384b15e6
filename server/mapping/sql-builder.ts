import { type Row, slots } from '../../shared/model/entity-type.js';
import { scalars } from '../../shared/model/scalars.js';
import type { Statement, TextRow } from '../postgres/session/connection.js';
import { integerArray } from '../postgres/driver/integer-array.js';
import { arrayText, type Parser, textOf } from '../postgres/driver/value-text.js';
import { compare } from './equality.js';
import type { Column } from './tables.js';

// PostgreSQL plans a prepared statement's list as if it had ten items.
export const LONGEST_PREPARED_LIST = 32;

type Typed = Pick<Column, 'type' | 'cast' | 'delimiter'>;

/** SQL, alone or with the type of its value. */
export type Fragment = string | { readonly sql: string; readonly type: string };

/** Makes the parameters for `input`, and gives the SQL that uses them. It may be run again on another query's input. */
export type Binder<Input, Context, Written> = (sql: SqlBuilder, input: Input, context: Context) => Written;

/** `unnest` flattens arrays and spreads a composite value over several columns, so whatever could be either goes as text. */
const travelsAsText = ({ type, cast }: Typed): boolean =>
  cast.endsWith('[]') || !(scalars.has(type) || /^(text|varchar|char|bpchar|enum)$/.test(type));

/**
 * Keys may come from a wider column at the other end of a foreign key. PostgreSQL can hash a list only of the column's
 * own type, which a column without an index needs. With an index, hashing only tempts it to read the whole table.
 */
function widened(column: Column, wires: readonly unknown[]): Typed {
  const bound = column.type === 'int4' ? 2 ** 31 : column.type === 'int2' ? 2 ** 15 : 0;
  const fits = (wire: unknown): boolean => typeof wire === 'number' && Math.abs(wire) < bound;
  return bound && (column.indexed || !wires.every(fits)) ? { ...column, cast: 'pg_catalog.int8' } : column;
}

/** Gathers one statement's parameters. No value ever becomes SQL text. */
export class SqlBuilder {
  private readonly values: unknown[] = [];
  private aliases = 0;
  private prepare = true;

  get parameters(): number {
    return this.values.length;
  }

  alias(): string {
    return `t${this.aliases++}`;
  }

  /** The way to a query's values for a statement that may be reused. `write` and `context` must not hold any. */
  bind<Input extends object, Context, Written extends Fragment>(
    write: Binder<Input, Context, Written>,
    input: Input,
    context: Context,
  ): Written {
    return write(this, input, context);
  }

  /** A text that is the same for all queries of one shape, such as a name. */
  constant(text: string): string {
    return `$${this.values.push(text)}::text`;
  }

  value(wire: unknown, { type, cast, delimiter }: Typed): string {
    return `$${this.values.push(textOf(type, wire, delimiter))}::${cast}`;
  }

  /** An array parameter for `unnest`. Some types travel as text; `item` casts each back. */
  list(wires: readonly unknown[], typed: Typed): string {
    const { type, cast, delimiter } = typed;
    if (wires.length > LONGEST_PREPARED_LIST) this.prepare = false;
    if (!travelsAsText(typed)) return `$${this.values.push(arrayText(type, wires, delimiter))}::${cast}[]`;
    const texts = wires.map((wire) => textOf(type, wire, delimiter));
    return `$${this.values.push(arrayText('text', texts))}::text[]`;
  }

  /** As `list`, for a statement whose parameters nobody reads. */
  bulkList(wires: readonly unknown[], typed: Typed): string {
    const binary = wires.length > LONGEST_PREPARED_LIST && integerArray(typed.cast, wires);
    if (!binary) return this.list(wires, typed);
    this.prepare = false;
    return `$${this.values.push(binary)}::${typed.cast}[]`;
  }

  item(sql: string, typed: Typed): string {
    return travelsAsText(typed) ? `${sql}::${typed.cast}` : sql;
  }

  /** The right side of `=`, for a `list` whose values are no arrays. */
  anyOf(list: string, typed: Typed): string {
    return `any(${list}${travelsAsText(typed) ? `::${typed.cast}[]` : ''})`;
  }

  /** The condition that `columns` of `alias` hold one of `keys`. */
  among(alias: string, columns: readonly Column[], keys: ReadonlyArray<readonly unknown[]>): string {
    const wiresOf = (at: number): unknown[] => keys.map((key) => key[at]);
    const [only] = columns;
    if (only && columns.length === 1 && !only.cast.endsWith('[]') && !only.traits?.lacksEquality)
      return compare(comparable(alias, only), '=', this.oneOf(only, wiresOf(0)), only);
    const { from, values } = this.rows(
      'k',
      columns.map((column, at) => widened(column, wiresOf(at))),
      keys,
    );
    const tests = columns.map((column, at) => compare(comparable(alias, column), '=', `${values[at]}`, column));
    return `exists (select from ${from} where ${tests.join(' and ')})`;
  }

  /** Rows of wire values as an item of a FROM clause, and SQL for their values. `alias.n` counts them from 1. */
  rows(
    alias: string,
    types: readonly Typed[],
    rows: ReadonlyArray<readonly unknown[]>,
  ): { from: string; values: string[] } {
    const lists = types.map((typed, at) =>
      this.bulkList(
        rows.map((row) => row[at]),
        typed,
      ),
    );
    return {
      from: `unnest(${lists.join(', ')}) with ordinality ${alias}(${types.map((_, at) => `c${at}`).join(', ')}, n)`,
      values: types.map((typed, at) => this.item(`${alias}.c${at}`, typed)),
    };
  }

  /**
   * The right side of `=`. PostgreSQL plans a prepared statement anew each time while that promises a cheaper plan, as
   * it does for any list of under ten. So one key is no list, and a subquery hides the length of a short one.
   */
  private oneOf(column: Column, wires: readonly unknown[]): string {
    const typed = widened(column, wires);
    if (wires.length === 1) return this.value(wires[0], typed);
    const list = this.bulkList(wires, typed);
    const hidden = column.seekable && wires.length <= LONGEST_PREPARED_LIST;
    return hidden ? `any((select ${list})::${typed.cast}[])` : this.anyOf(list, column);
  }

  /** `columns` are those that its rows begin with, if they go to `parseRows`. */
  finish(text: string, columns: readonly Column[] = []): Statement {
    return { text, values: this.values, prepare: this.prepare, integers: integersOf(columns) };
  }
}

export const amongKeys: Binder<
  ReadonlyArray<readonly unknown[]>,
  { alias: string; columns: readonly Column[] },
  string
> = (sql, keys, { alias, columns }) => sql.among(alias, columns, keys);

/** By column: whether the driver may read it as a number. */
export const integersOf = (columns: readonly Column[]): boolean[] =>
  columns.map(({ field, masked }) => !masked && (field.type === 'int4' || field.type === 'int2'));

/** No operator takes a domain over an enum, or an array of a domain, so those are cast to their base. */
export function comparable(alias: string, column: Column): string {
  const { type, cast } = column;
  return type === 'enum' || type.endsWith('[]') ? `${valueOf(alias, column)}::${cast}` : valueOf(alias, column);
}

const valueOf = (alias: string, { sql, expression }: Column): string => expression?.sql(alias) ?? `${alias}.${sql}`;

export const columnList = (alias: string, columns: readonly Column[]): string =>
  columns.map((column) => valueOf(alias, column)).join(', ') || 'null';

/** Turns text into wire values in place. */
export function parseRows(rows: TextRow[], columns: ReadonlyArray<Pick<Column, 'parse'>>): Row[] {
  columns.forEach(({ parse }, at) => parse && parseColumn(rows, at, parse));
  return rows;
}

function parseColumn(rows: Row[], at: number, parse: Parser): void {
  for (const row of rows) if (typeof row[at] === 'string') row[at] = parse(row[at]);
}

/** Spreads a row of `columns` out by field index. */
export function modelRow(row: Row, columns: readonly Column[]): Row {
  const spread = slots(columns[0]?.field.owner.fields.length ?? 0);
  for (let at = 0; at < columns.length; at++) spread[(columns[at] as Column).field.index] = row[at];
  return spread;
}
