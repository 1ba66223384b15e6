import type { SqlBuilder } from '../../mapping/sql-builder.js';
import type { Column } from '../../mapping/tables.js';
import { term } from '../../read/term.js';

type Typed = Pick<Column, 'type' | 'cast' | 'delimiter'>;

const BOOL = term('', 'bool');

/** A client's array has no first index of its own, so it takes that of the array that it replaces. */
function withBoundsOf(stored: string, value: string, cast: string): string {
  const first = `array_lower(${stored}, d)`;
  const bounds = `string_agg(format('[%s:%s]', ${first}, ${first} - 1 + array_length(${value}, d)), '' order by d)`;
  return (
    `case when array_dims(${stored}) ~ '[[](?!1:)' and array_ndims(${stored}) = array_ndims(${value}) ` +
    `then (select ${bounds} || '=' || ${value}::text from generate_series(1, array_ndims(${value})) d)::${cast} else ${value} end`
  );
}

/** `value`, with what a client could not see of `stored`. One that sends a whole row back has JSON's null as null. */
function keepingUnseen({ type, cast }: Column, stored: string, value: string, wires: readonly unknown[]): string {
  if (cast.endsWith('[]')) return withBoundsOf(stored, value, cast);
  if (!/^jsonb?$/.test(type) || !wires.includes(null)) return value;
  return `case when ${value} is null and ${type}_typeof(${stored}) = 'null' then ${stored} else ${value} end`;
}

/** The rows of a statement as parameters: plain ones for one row, and the columns of an `unnest` for more. */
export class RowSource {
  private readonly lists: string[] = [];

  constructor(
    private readonly sql: SqlBuilder,
    readonly size: number,
  ) {}

  /** SQL for the row's number, from 1. */
  get number(): string {
    return this.size === 1 ? '1' : 'u.n';
  }

  /** What to put in the FROM clause, once all values are added. Undefined for one row. */
  get from(): string | undefined {
    if (this.size === 1) return undefined;
    if (!this.lists.length) return `generate_series(1, ${this.sql.value(this.size, term('', 'int4'))}) u(n)`;
    return `unnest(${this.lists.join(', ')}) with ordinality u(${this.lists.map((_, at) => `c${at}`).join(', ')}, n)`;
  }

  /** SQL for each row's item of `wires`. */
  add(wires: readonly unknown[], typed: Typed): string {
    if (this.size === 1) return this.sql.value(wires[0], typed);
    return this.sql.item(`u.c${this.lists.push(this.sql.bulkList(wires, typed)) - 1}`, typed);
  }

  /** `then` for the rows whose flag is set, and `otherwise` for the rest. */
  choose(flags: readonly boolean[], then: string, otherwise: string): string {
    return flags.includes(false) ? `case when ${this.add(flags, BOOL)} then ${then} else ${otherwise} end` : then;
  }

  /** The value where a row gives one, and `otherwise` for the rest. */
  addOr(wires: readonly unknown[], column: Column, otherwise: string | undefined): string {
    return this.givenOr(wires, column, this.add(wires, column), otherwise);
  }

  /** What an update leaves in the place of `stored`. */
  replacing(wires: readonly unknown[], column: Column, stored: string): string {
    const value = this.add(wires, column);
    return this.givenOr(wires, column, keepingUnseen(column, stored, value, wires), stored);
  }

  private givenOr(wires: readonly unknown[], { cast }: Column, value: string, otherwise: string | undefined): string {
    if (!otherwise || !wires.includes(undefined)) return value;
    const given = wires.map((wire) => wire !== undefined);
    return this.choose(given, value, `(${otherwise})::${cast}`);
  }
}
