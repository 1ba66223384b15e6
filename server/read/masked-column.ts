// A field that the caller may read on only some rows. It leaves the database as text: empty where it is hidden, and else
// its value after one marking character, so that a hidden value is told from a null.
import type { Column } from '../mapping/tables.js';

function refuse(): never {
  throw new Error('A masked column can be read only through Source.outputs.');
}

export const masked = (column: Column): Column => ({
  ...column,
  masked: true,
  cast: 'pg_catalog.text',
  expression: { column, reads: [], sql: refuse, member: refuse },
  parse: (text) => (!text ? undefined : column.parse ? column.parse(text.slice(1)) : text.slice(1)),
});

/** `format` spells a value as a row would, which a cast to text does not. */
export const maskedSql = (value: string, shown: string): string =>
  `(case when (${shown}) is not true then '' when pg_catalog.num_nulls(${value}) = 0 then pg_catalog.format('=%s', ${value}) end)`;
