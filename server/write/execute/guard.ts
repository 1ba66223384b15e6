// What a statement has to check and bring back by itself, when its rows were not read first.
import type { Field, Row } from '../../../shared/model/entity-type.js';
import { compare } from '../../mapping/equality.js';
import { comparable, type SqlBuilder } from '../../mapping/sql-builder.js';
import { type Column, isGranted, keyColumns, type Table } from '../../mapping/tables.js';
import type { Compiler } from '../../read/compiler.js';
import { term } from '../../read/term.js';
import { ruleOfBatch } from '../authorize/grants.js';
import type { WriteObserver } from '../data-layer.js';
import type { WriteStep } from '../plan/step.js';
import type { Save } from '../save.js';
import type { Guard } from './statements.js';

/** The bits of `tgtype`. */
export const TRIGGER_EVENTS = { insert: 4, delete: 8, update: 16 };

/**
 * A trigger that was made after start-up could skip a row or change what is not read back. With one, the statement
 * writes nothing, and its rows go the way of any that it missed: they are locked, checked and written by key.
 */
const hasNoTriggers = (sql: SqlBuilder, { kind, batch }: WriteStep): string =>
  `not exists (select from pg_catalog.pg_trigger where tgrelid = ${sql.value(batch.table.sql, term('', 'pg_catalog.regclass'))} ` +
  `and tgtype & ${TRIGGER_EVENTS[kind]} <> 0 and not tgisinternal and tgenabled <> 'D' and tgname !~ '^tierwire_live_')`;

export function guardOf({ workspace }: Save, compiler: Compiler, step: WriteStep): Guard {
  const { type, table, originals, restricted } = step.batch;
  const rule = restricted[0] && ruleOfBatch(workspace.access, step.batch);
  const { index } = type.version as Field;
  return {
    versions: step.rows.map((row) => originals[row]?.[index]),
    conditions: [hasNoTriggers(compiler.sql, step), ...(rule ? [compiler.rule(table, 't', rule)] : [])],
  };
}

/** The values that rows held before a guarded statement, as far as observers of the save want them. */
export class FormerValues {
  private readonly columns: readonly Column[];

  constructor(
    private readonly observers: readonly WriteObserver[],
    private readonly table: Table,
  ) {
    this.columns = table.columns.filter(
      (column) =>
        !column.field.key &&
        !column.field.deferred &&
        isGranted(column, 'select') &&
        observers.some((observer) => observer.watches(column)),
    );
  }

  /** For RETURNING, where a subquery still sees the table as it was before the statement. */
  expression(sql: SqlBuilder): string {
    const { table, columns, observers } = this;
    if (!columns.length) return 'null';
    const same = keyColumns(table).map((column) =>
      compare(comparable('o', column), '=', comparable('t', column), column),
    );
    const texts = columns.map((column) => `o.${column.sql}::text`);
    const wanted = observers.map((observer) => observer.isWatching(sql, table));
    return `case when ${wanted.join(' or ')} then (select to_json(array[${texts.join(', ')}]) from ${table.sql} o where ${same.join(' and ')}) end`;
  }

  /** `known` with the values that `expression` gave. */
  read(returned: unknown, known: Row): Row {
    if (typeof returned !== 'string') return known;
    const texts = JSON.parse(returned) as Array<string | null>;
    const row = known.slice();
    this.columns.forEach(({ field, type, parse }, at) => {
      const text = texts[at] ?? null;
      // A cast spells a boolean out, where a row gives only its first letter.
      row[field.index] = text === null ? null : type === 'bool' ? text === 'true' : parse ? parse(text) : text;
    });
    return row;
  }
}
