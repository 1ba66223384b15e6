import { type Row, slots } from '../../shared/model/entity-type.js';
import { scalars } from '../../shared/model/scalars.js';
import type { Statement, TextRow } from '../database/connection.js';
import { arrayText, textOf } from '../database/value-text.js';
import type { Column } from './tables.js';

// PostgreSQL plans a prepared statement's list as if it had ten items.
const LONGEST_PREPARED_LIST = 32;

type Typed = Pick<Column, 'type' | 'cast' | 'delimiter'>;

/** `unnest` flattens arrays and spreads a composite value over several columns, so whatever could be either goes as text. */
const travelsAsText = ({ type, cast }: Typed): boolean =>
  cast.endsWith('[]') || !(scalars.has(type) || /^(text|varchar|char|bpchar|enum)$/.test(type));

/** Gathers one statement's parameters. No value ever becomes SQL text. */
export class SqlBuilder {
  private readonly values: unknown[] = [];
  private aliases = 0;
  private prepare = true;

  alias(): string {
    return `t${this.aliases++}`;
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

  item(sql: string, typed: Typed): string {
    return travelsAsText(typed) ? `${sql}::${typed.cast}` : sql;
  }

  /** The right side of `=`, for a `list` whose values are no arrays. */
  anyOf(list: string, typed: Typed): string {
    return `any(${list}${travelsAsText(typed) ? `::${typed.cast}[]` : ''})`;
  }

  /** The condition that `columns` of `alias` hold one of `keys`. */
  among(alias: string, columns: readonly Column[], keys: ReadonlyArray<readonly unknown[]>): string {
    const lists = columns.map((column, at) =>
      this.list(
        keys.map((key) => key[at]),
        // The keys may come from a wider column at the other end of a foreign key.
        /^int[24]$/.test(column.type) ? { ...column, cast: 'int8' } : column,
      ),
    );
    const own = columns.map((column) => comparable(alias, column));
    const [only] = columns.length === 1 ? columns : [];
    if (only && !only.cast.endsWith('[]')) return `${own[0]} = ${this.anyOf(lists[0] as string, only)}`;
    const items = columns.map((column, at) => this.item(`k.c${at}`, column));
    return `(${own.join(', ')}) in (select ${items.join(', ')} from unnest(${lists.join(', ')}) k(${columns.map((_, at) => `c${at}`).join(', ')}))`;
  }

  finish(text: string): Statement {
    return { text, values: this.values, prepare: this.prepare };
  }
}

/** No operator takes a domain over an enum, or an array of a domain, so those are cast to their base. */
export function comparable(alias: string, column: Column): string {
  const { type, cast } = column;
  return type === 'enum' || type.endsWith('[]') ? `${valueOf(alias, column)}::${cast}` : valueOf(alias, column);
}

const valueOf = (alias: string, { sql, custom }: Column): string => (custom ? custom.all(alias) : `${alias}.${sql}`);

export const columnList = (alias: string, columns: readonly Column[]): string =>
  columns.map((column) => valueOf(alias, column)).join(', ') || 'null';

/** Turns text into wire values in place. */
export function parseRows(rows: TextRow[], columns: ReadonlyArray<Pick<Column, 'parse'>>): Row[] {
  for (const [at, { parse }] of columns.entries()) {
    if (!parse) continue;
    for (const row of rows as Row[]) if (row[at] !== null) row[at] = parse(row[at] as string);
  }
  return rows;
}

/** Spreads a row of `columns` out by field index. */
export function modelRow(row: Row, columns: readonly Column[]): Row {
  const spread = slots(columns[0]?.field.owner.fields.length ?? 0);
  for (let at = 0; at < columns.length; at++) spread[(columns[at] as Column).field.index] = row[at];
  return spread;
}
