// PostgreSQL's errors as ours. Its `detail` quotes stored values, so it is never passed on.
import pg from 'pg';
import { TierwireError } from '../../shared/errors.js';
import type { Field } from '../../shared/model/entity-type.js';
import type { Entry } from '../../shared/tracking/entry.js';
import { issueOf } from '../../shared/tracking/validate.js';
import { isRetryable } from '../postgres/session/session.js';
import { textOf } from '../postgres/driver/value-text.js';
import type { Access } from '../access/access.js';
import type { Table, Tables } from '../mapping/tables.js';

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

/** The entry that an error is about, when there is only one or the error quotes its values. */
function culpritOf(
  { table, fields }: Violation,
  error: pg.DatabaseError,
  entries: readonly Entry[],
): Entry | undefined {
  const own = entries.filter((entry) => entry.type === table.type && !entry.removed);
  if (own.length < 2) return own[0];
  const quoted = (entry: Entry, shown: readonly Field[]): string =>
    shown.map((field) => textOf(field.type, entry.values[field.index])).join(', ');
  const detail = error.detail ?? '';
  const fitting = own.filter((entry) => fields.length > 0 && detail.includes(`=(${quoted(entry, fields)})`));
  const inRow = (entry: Entry): boolean =>
    fields.every((field) => detail.split(/, |[()]/).includes(quoted(entry, [field])));
  const failing = error.code === '23514' && fields.length ? own.filter(inRow) : [];
  return fitting.at(-1) ?? (failing.length === 1 ? failing[0] : undefined);
}

export interface WriteSite {
  readonly tables: Tables;
  readonly access: Access;
  /** The table that the failed statement wrote. */
  readonly table?: Table;
  readonly entries?: readonly Entry[];
}

/** Gives the coded error for a failure of the database, or `cause` itself when it is unexpected. */
export function explainDatabaseError(cause: unknown, { tables, access, table, entries = [] }: WriteSite): unknown {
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
  if (violation) return violationError(violation, access, culpritOf(violation, cause, entries), cause);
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
    entries.some((entry) => {
      const text = entry.isChanged(field) && textOf(field.type, entry.values[field.index]);
      return (
        typeof text === 'string' &&
        (code === '22003' ? /^(numeric|float4)/.test(field.type) : cause.message.includes(`"${text}"`))
      );
    });
  const fields = table.type.fields
    .filter((field) => access.canRead(field) && suspect(field))
    .map((field) => field.name);
  const problem = `does not fit its column${open || fields.length ? `: ${cause.message}` : ''}`;
  const issues = entries.length === 1 && fields.length === 1 ? [issueOf(entries[0] as Entry, fields[0], problem)] : [];
  const subject = fields.length ? `${entity}.${fields.join(' or ')}` : `A value of ${entity}`;
  return new TierwireError('VALIDATION_FAILED', `${subject} ${problem}.`, {
    entity,
    field: fields[0],
    fields,
    issues,
    cause,
  });
}
