// PostgreSQL's errors as ours. Its `detail` quotes stored values, so it is never passed on.
import pg from 'pg';
import { TierwireError } from '../../shared/errors.js';
import { sameWire } from '../../shared/model/codec.js';
import type { Field } from '../../shared/model/entity-type.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import { issueOf } from '../../shared/validation-error.js';
import type { Access } from '../access/access.js';
import type { Table, Tables } from '../mapping/tables.js';
import { textOf } from '../postgres/driver/value-text.js';
import { isRetryable } from '../postgres/session/session.js';
import type { Batch, BatchRow } from './batch.js';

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

function findViolation(error: pg.DatabaseError, tables: Tables, writing: Table | undefined): Violation | undefined {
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

/** The rows of a statement that failed. */
export interface FailedRows {
  readonly rows: readonly BatchRow[];
  entryOf(batch: Batch, row: number): Entry;
}

/** The row that an error is about, when there is only one or the error quotes its values. */
function culpritOf(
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

export interface WriteSite {
  readonly tables: Tables;
  readonly access: Access;
  /** The table that the failed statement wrote. */
  readonly table?: Table;
  readonly written?: FailedRows;
}

/** Gives the coded error for a failure of the database, or `cause` itself when it is unexpected. */
export function explainDatabaseError(cause: unknown, { tables, access, table, written }: WriteSite): unknown {
  if (!(cause instanceof pg.DatabaseError)) return cause;
  const code = cause.code ?? '';
  if (code === '57014')
    return new TierwireError('LIMIT_EXCEEDED', 'A statement ran too long (limits.statementTimeout).', { cause });
  if (isRetryable(cause) || code === '55P03' || code.startsWith('53')) {
    return new TierwireError(
      'UNAVAILABLE',
      'The database is too busy with these rows. Nothing was written; try again.',
      { cause },
    );
  }
  const violation = code.startsWith('23') && findViolation(cause, tables, table);
  const rows = written?.rows ?? [];
  const entryOf = (found: BatchRow | undefined): Entry | undefined => found && written?.entryOf(found.batch, found.row);
  if (violation) return violationError(violation, access, entryOf(culpritOf(violation, cause, rows)), cause);
  if (!table) return cause;
  const entity = table.type.name;
  // A trigger's own words may quote anything that it has read.
  const open = !access.rows(table.type) && table.type.fields.every((field) => access.canRead(field));
  if (code === 'P0001') {
    return new TierwireError(
      'CONSTRAINT_VIOLATED',
      `The database refused the change to ${entity}${open ? `: ${cause.message}` : '.'}`,
      { entity, cause },
    );
  }
  if (!code.startsWith('22') || cause.where?.includes('PL/pgSQL')) return cause;
  const suspect = (field: Field): boolean =>
    rows.some(({ batch, row }) => {
      const wire = batch.values[field.index]?.[row];
      const text = !sameWire(wire, batch.stored[row]?.[field.index]) && textOf(field.type, wire);
      return (
        typeof text === 'string' &&
        (code === '22003' ? /^(numeric|float4)/.test(field.type) : cause.message.includes(`"${text}"`))
      );
    });
  const fields = table.type.fields
    .filter((field) => access.canRead(field) && suspect(field))
    .map((field) => field.name);
  const problem = `does not fit its column${open || fields.length ? `: ${cause.message}` : ''}`;
  const only = rows.length === 1 && fields.length === 1 && entryOf(rows[0]);
  const issues = only ? [issueOf(only, fields[0], problem)] : [];
  const subject = fields.length ? `${entity}.${fields.join(' or ')}` : `A value of ${entity}`;
  return new TierwireError('VALIDATION_FAILED', `${subject} ${problem}.`, {
    entity,
    field: fields[0],
    fields,
    issues,
    cause,
  });
}
