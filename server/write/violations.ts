// Which constraint a statement broke, and with which row. PostgreSQL's `detail` quotes stored values, so it is never passed on.
import type pg from 'pg';
import { TierwireError } from '../../shared/errors.js';
import type { Field } from '../../shared/model/entity-type.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import { issueOf } from '../../shared/validation-error.js';
import type { Access } from '../access/access.js';
import type { Table, Tables } from '../mapping/tables.js';
import { textOf } from '../postgres/driver/value-text.js';
import type { BatchRow } from './batch.js';

export interface Violation {
  readonly table: Table;
  readonly fields: readonly Field[];
  readonly constraint: string | undefined;
  readonly problem: string;
}

export function violationError(
  { table, fields, constraint, problem }: Violation,
  access: Access,
  entry?: Entry,
  cause?: unknown,
): TierwireError {
  const names = fields.filter((field) => access.canRead(field) || access.canWrite(field)).map((field) => field.name);
  // A constraint is mostly named after its columns.
  const shown = names.length === fields.length ? constraint : undefined;
  const entity = table.type.name;
  const subject = names.length ? `${entity}.${names.join(', ')}` : entity;
  return new TierwireError('CONSTRAINT_VIOLATED', `${subject} ${problem}${shown ? ` (constraint ${shown})` : ''}.`, {
    entity,
    field: names[0],
    fields: names,
    constraint: shown,
    issues: entry ? (names.length ? names : [undefined]).map((name) => issueOf(entry, name, problem)) : [],
    cause,
  });
}

export const missingTarget = (parent: Table): string => `points at a ${parent.type.name} that does not exist`;

export function findViolation(
  error: pg.DatabaseError,
  tables: Tables,
  writing: Table | undefined,
): Violation | undefined {
  const { code, constraint = '' } = error;
  const named = tables.at(error.schema ?? '', error.table ?? '');
  const holds = ({ catalog }: Table): boolean =>
    [...catalog.uniques, ...catalog.foreignKeys].some(({ names }) => names.includes(constraint));
  // A partition's error names the partition, and a domain's names no table.
  const table = named.find((found) => found === writing) ?? named[0] ?? [...tables.all()].find(holds) ?? writing;
  if (!table) return undefined;
  const fieldsOf = (columns: readonly string[] = []): Field[] =>
    table.type.fields.filter((field) => columns.includes(field.column));
  const { uniques, foreignKeys, checks } = table.catalog;
  if (code === '23505') {
    const unique = uniques.find(({ names }) => names.includes(constraint));
    const fields = fieldsOf(unique && [...unique.columns, ...unique.otherColumns]);
    return {
      table,
      fields,
      constraint: unique?.names[0] ?? constraint,
      problem: 'must be unique, and another row has this value',
    };
  }
  if (code === '23503' || code === '23001') {
    const foreignKey = foreignKeys.find(({ names }) => names.includes(constraint));
    const [parent] = foreignKey ? tables.at(foreignKey.target.schema, foreignKey.target.table) : [];
    const orphaning =
      code === '23001' || error.message.startsWith('update or delete') || (writing !== undefined && writing !== table);
    const problem = !foreignKey
      ? 'is still referred to by rows of another table'
      : orphaning
        ? `still points at the ${parent?.type.name ?? 'row'} that this save deletes or changes`
        : parent
          ? missingTarget(parent)
          : 'points at a row that does not exist';
    return { table, fields: fieldsOf(foreignKey?.columns), constraint: foreignKey?.names[0] ?? constraint, problem };
  }
  if (code === '23502')
    return {
      table,
      fields: fieldsOf([error.column ?? '']),
      constraint: undefined,
      problem: 'lacks a value that the database requires',
    };
  const fields = fieldsOf(checks.find(({ name }) => name === constraint)?.columns);
  const problem =
    code === '23P01'
      ? 'overlaps with another row'
      : constraint
        ? 'breaks a check of the database'
        : 'fits none of its partitions';
  return { table, fields, constraint: constraint || undefined, problem };
}

/** The row that an error is about, when there is only one or the error quotes its values. */
export function culpritOf(
  { table, fields }: Violation,
  error: pg.DatabaseError,
  rows: readonly BatchRow[],
): BatchRow | undefined {
  const own = rows.filter(({ batch }) => batch.table === table && batch.kind !== 'delete');
  if (own.length < 2) return own[0];
  const quoted = ({ batch, row }: BatchRow): Array<string | null> => {
    const values = batch.expected(row);
    return fields.map((field) => textOf(field.type, values[field.index]));
  };
  const detail = error.detail ?? '';
  const fitting = own.filter((row) => fields.length > 0 && detail.includes(`=(${quoted(row).join(', ')})`));
  const shown = new Set(detail.split(/, |[()]/));
  const inDetail = (row: BatchRow): boolean => quoted(row).every((text) => shown.has(text ?? ''));
  const failing = error.code === '23514' && fields.length ? own.filter(inDetail) : [];
  return fitting.at(-1) ?? (failing.length === 1 ? failing[0] : undefined);
}
