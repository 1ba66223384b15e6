import { type Row, slots } from '../../shared/model/entity-type.js';
import { scalars } from '../../shared/model/scalars.js';
import type { Statement, TextRow } from '../postgres/session/connection.js';
import { integerArray } from '../postgres/driver/integer-array.js';
import { arrayText, type Parser, textOf } from '../postgres/driver/value-text.js';
import type { Column } from './tables.js';

// PostgreSQL plans a prepared statement's list as if it had ten items.
export const LONGEST_PREPARED_LIST = 32;

type Typed = Pick<Column, 'type' | 'cast' | 'delimiter'>;

/** SQL, alone or with the type of its value. */
export type Fragment = string | { readonly sql: string; readonly type: string };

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

  alias(): string {
    return `t${this.aliases++}`;
  }

  /** Has `write` make the parameters of `input`, which is a part of a query that holds values. */
  bind<Input extends object, Context, Written extends Fragment>(
    write: (sql: SqlBuilder, input: Input, context: Context) => Written,
    input: Input,
    context: Context,
  ): Written {
    return write(this, input, context);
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
    const lists = columns.map((column, at) => {
      const wires = keys.map((key) => key[at]);
      return this.bulkList(wires, widened(column, wires));
    });
    const own = columns.map((column) => comparable(alias, column));
    const [only] = columns.length === 1 ? columns : [];
    if (only && !only.cast.endsWith('[]')) return `${own[0]} = ${this.anyOf(lists[0] as string, only)}`;
    const items = columns.map((column, at) => this.item(`k.c${at}`, column));
    return `(${own.join(', ')}) in (select ${items.join(', ')} from unnest(${lists.join(', ')}) k(${columns.map((_, at) => `c${at}`).join(', ')}))`;
  }

  /** `columns` are those that its rows begin with, if they go to `parseRows`. */
  finish(text: string, columns: readonly Column[] = []): Statement {
    const integers = columns.map(({ field }) => field.type === 'int4' || field.type === 'int2');
    return { text, values: this.values, prepare: this.prepare, integers };
  }
}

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
