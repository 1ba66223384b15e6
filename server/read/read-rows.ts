import {
  type EntityType,
  type Field,
  type KeyValue,
  keyOf,
  keyValues,
  type Row,
} from '../../shared/model/entity-type.js';
import type { Runner } from '../postgres/session/connection.js';
import type { Access, RowCheck } from '../access/access.js';
import { hasOneSpelling } from '../mapping/equality.js';
import { Link } from '../mapping/link.js';
import { matchKeys } from './equal-values.js';
import { noteFailedChecks } from './failed-checks.js';
import { Shape } from './shape.js';
import { joinConditions } from './source.js';
import { type Plan, StatementCache } from './statement-cache.js';
import { amongKeys, columnList, integersOf, modelRow, parseRows } from '../mapping/sql-builder.js';
import { type Column, columnOf, isGranted, keyColumns, type Tables } from '../mapping/tables.js';

export interface RowRequest {
  readonly type: EntityType;
  /** The fields that `keys` are values of; the primary key by default. */
  readonly by?: readonly Field[];
  readonly keys: ReadonlyArray<readonly unknown[]>;
  /** Every field but the deferred ones, by default. */
  readonly wanted?: (field: Field) => boolean;
  readonly lock?: 'update' | 'no key update';
  /** To be answered for each row; see `failedChecks`. */
  readonly checks?: readonly RowCheck[];
}

export type RowsByKey = Map<KeyValue | undefined, Row>;

/** `keyOf` for the values of `fields` alone, in their order. */
export const keyOfValues = (fields: readonly Field[], values: readonly unknown[]): KeyValue | undefined =>
  keyOf(
    fields.map(({ type }, index) => ({ type, index })),
    [...values],
  );

const cache = new StatementCache<Plan>();

/** Reads rows by key under the row rules of `access`, with their hidden fields. Locks are taken in key order. */
export async function readRows(
  runner: Runner,
  tables: Tables,
  access: Access,
  request: RowRequest,
): Promise<RowsByKey> {
  const { type, by = type.key, keys, wanted = (field) => !field.deferred, lock, checks } = request;
  if (lock && tables.of(type).columns.some(({ field, expression }) => expression && wanted(field))) {
    // A statement that has waited for a lock sees the row as it is now, but other tables as they were before.
    const [, rows] = await Promise.all([
      readRows(runner, tables, access, { ...request, wanted: () => false }),
      readRows(runner, tables, access, { ...request, lock: undefined }),
    ]);
    return rows;
  }
  const table = tables.of(type);
  const columns = table.columns.filter(
    (column) => by.includes(column.field) || (wanted(column.field) && isGranted(column, 'select')),
  );
  const sought = by.map((field) => columnOf(table, field));
  const shape = new Shape().name(type.name).columns(columns).columns(sought).keys(keys).add(lock);
  const conditions = [...new Set(checks?.map(({ condition }) => condition))];
  for (const condition of conditions) shape.expression(condition);
  const [statement] = cache.get(tables, access, shape, (compiler) => {
    const { alias, visible, from } = compiler.source(type);
    const where = joinConditions(compiler.sql.bind(amongKeys, keys, { alias, columns: sought }), visible);
    const locking = lock ? ` order by ${columnList(alias, keyColumns(table))} for ${lock} of ${alias}` : '';
    const verdicts = conditions.map((condition) => `, ${compiler.rule(table, alias, condition)}`).join('');
    const text = `select ${columnList(alias, columns)}${verdicts} from ${from} where ${where}${locking}`;
    return { text, integers: integersOf(columns) };
  });
  const found = await runner.run(statement);
  const rows: RowsByKey = new Map();
  const aligned = columns.length === type.fields.length;
  for (const parsed of parseRows(found, columns)) {
    const verdicts = conditions.length ? parsed.splice(columns.length) : undefined;
    const row = aligned ? parsed : modelRow(parsed, columns);
    if (checks && verdicts)
      noteFailedChecks(
        row,
        checks.filter(({ condition }) => verdicts[conditions.indexOf(condition)] !== 't'),
      );
    rows.set(keyOf(by, row), row);
  }
  if (!sought.every(hasOneSpelling)) await fileAsAsked(runner, sought, keys, rows);
  return rows;
}

/** Files each row also under the other spellings of its key that were asked for. */
async function fileAsAsked(
  runner: Runner,
  columns: readonly Column[],
  keys: RowRequest['keys'],
  rows: RowsByKey,
): Promise<void> {
  const fields = columns.map(({ field }) => field);
  const missed = keys.filter((key) => !rows.has(keyOfValues(fields, key)));
  const found = missed.length ? [...rows.values()] : [];
  const stored = found.map((row) => keyValues(fields, row));
  for (const [asked, at] of await matchKeys(runner, new Link(columns, columns), missed, stored))
    rows.set(keyOfValues(fields, missed[asked] ?? []), found[at] ?? []);
}
