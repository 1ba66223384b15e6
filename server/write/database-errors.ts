// PostgreSQL's errors as ours. Its words may quote stored values, so they go only to a caller who could read those.
import pg from 'pg';
import { TierwireError } from '../../shared/errors.js';
import { sameWire } from '../../shared/model/codec.js';
import type { Field } from '../../shared/model/entity-type.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import { issueOf } from '../../shared/validation-error.js';
import type { Access } from '../access/access.js';
import { Refusal } from '../access/policy.js';
import type { Table, Tables } from '../mapping/tables.js';
import { textOf } from '../postgres/driver/value-text.js';
import { faultOf, isRaised } from '../postgres/sqlstate.js';
import type { Batch, BatchRow, WriteKind } from './batch.js';
import { culpritOf, findViolation, violationError } from './violations.js';

/** The rows of a statement that failed. */
export interface FailedRows {
  readonly rows: readonly BatchRow[];
  entryOf(batch: Batch, row: number): Entry;
}

export interface ErrorSite {
  readonly tables: Tables;
  readonly access: Access;
  /** The table that the failed statement wrote, and how. */
  readonly table?: Table;
  readonly kind?: WriteKind;
  readonly written?: FailedRows;
  /** The tables that the call has saved to, one of which a failed commit is about. */
  readonly saved?: Iterable<Table>;
}

const isOpen = (access: Access, { type }: Table): boolean =>
  !access.rows(type) && type.fields.every((field) => access.canRead(field));

function deniedError(cause: pg.DatabaseError, { table, kind }: ErrorSite): TierwireError {
  const entity = table?.type.name;
  const why =
    faultOf(cause) === 'unsupported'
      ? 'its table or view does not take this write'
      : cause.routine === 'ExecWithCheckOptions'
        ? "a policy or a view's check option excludes it"
        : isRaised(cause)
          ? 'one of its own checks refuses it'
          : "the gateway's role lacks a privilege";
  const message = `The database does not let you ${entity ? `${kind ?? 'change'} this ${entity}` : 'do this'}: ${why}.`;
  // Only the words of a RAISE can quote a row. The others name what is missing, which the log should show.
  return new Refusal('FORBIDDEN', message, isRaised(cause) ? why : cause.message, { entity });
}

function routineError(cause: pg.DatabaseError, { access, table, saved = [] }: ErrorSite): TierwireError {
  const suspects = table ? [table] : [...saved];
  const entity = suspects.length === 1 ? suspects[0]?.type.name : undefined;
  // A trigger's own words may quote anything that it has read.
  const shown = isRaised(cause) && suspects.length > 0 && suspects.every((suspect) => isOpen(access, suspect));
  const subject = entity ? `the change to ${entity}` : suspects.length ? 'the change' : 'this';
  const ending = shown
    ? `: ${cause.message}`
    : isRaised(cause)
      ? '.'
      : `: a trigger or a function failed on the data (SQLSTATE ${cause.code}).`;
  return new TierwireError('CONSTRAINT_VIOLATED', `The database refused ${subject}${ending}`, { entity, cause });
}

/** The fields whose new values the error seems to be about. */
function suspectFields(cause: pg.DatabaseError, table: Table, rows: readonly BatchRow[]): Field[] {
  const indexed = table.uniques.find(({ names }) => names.includes(cause.constraint ?? ''))?.fields;
  const isSuspect = (field: Field, text: string): boolean => {
    // An index entry holds about a third of a page.
    if (cause.code === '54000') return text.length * 3 > 2700 && (indexed?.includes(field) ?? true);
    return cause.code === '22003' ? /^(numeric|float4)/.test(field.type) : cause.message.includes(`"${text}"`);
  };
  return table.type.fields.filter((field) =>
    rows.some(({ batch, row }) => {
      const wire = batch.values[field.index]?.[row];
      const text = !sameWire(wire, batch.stored[row]?.[field.index]) && textOf(field.type, wire);
      return typeof text === 'string' && isSuspect(field, text);
    }),
  );
}

function valueError(cause: pg.DatabaseError, table: Table, { access, written }: ErrorSite): TierwireError {
  const entity = table.type.name;
  const rows = written?.rows ?? [];
  const fields = suspectFields(cause, table, rows).flatMap((field) => (access.canRead(field) ? field.name : []));
  const what = faultOf(cause) === 'size' ? 'is too large for its column or an index on it' : 'does not fit its column';
  const problem = `${what}${isOpen(access, table) || fields.length ? `: ${cause.message}` : ''}`;
  const only = rows.length === 1 && fields.length === 1 && rows[0] && written?.entryOf(rows[0].batch, rows[0].row);
  const issues = only ? [issueOf(only, fields[0], problem)] : [];
  const subject = fields.length ? `${entity}.${fields.join(' or ')}` : `A value of ${entity}`;
  const facts = { entity, field: fields[0], fields, issues, cause };
  return new TierwireError('VALIDATION_FAILED', `${subject} ${problem}.`, facts);
}

/** The failures that are coded wherever they arise, also on their way through the application's own code. */
export function explainCommonError(cause: unknown, { tables, access, table, written }: ErrorSite): unknown {
  if (!(cause instanceof pg.DatabaseError)) return cause;
  const fault = faultOf(cause);
  if (fault === 'timeout')
    return new TierwireError('LIMIT_EXCEEDED', 'A statement ran too long (limits.statementTimeout).', { cause });
  if (fault === 'busy') {
    const message = 'The database is too busy with these rows. Nothing was written; try again.';
    return new TierwireError('UNAVAILABLE', message, { cause });
  }
  const violation = fault === 'constraint' && findViolation(cause, tables, table);
  if (!violation) return cause;
  const culprit = culpritOf(violation, cause, written?.rows ?? []);
  return violationError(violation, access, culprit && written?.entryOf(culprit.batch, culprit.row), cause);
}

/** Gives the coded error for a failure of the database, or `cause` itself when no data could have brought it about. */
export function explainDatabaseError(cause: unknown, site: ErrorSite): unknown {
  const common = explainCommonError(cause, site);
  if (common !== cause || !(cause instanceof pg.DatabaseError)) return common;
  const { table } = site;
  const fault = faultOf(cause);
  if (fault === 'readOnly')
    return new TierwireError('UNAVAILABLE', 'The database is read-only at the moment. Try again later.', { cause });
  if (fault === 'denied' || (fault === 'unsupported' && table)) return deniedError(cause, site);
  if (fault === 'routine') return routineError(cause, site);
  if (fault === 'constraint')
    return new TierwireError('CONSTRAINT_VIOLATED', 'The change breaks a constraint of the database.', { cause });
  if (fault !== 'value' && fault !== 'size') return cause;
  if (table) return valueError(cause, table, site);
  const message = `A value ${fault === 'size' ? 'is too large for' : 'does not suit'} the database (SQLSTATE ${cause.code}).`;
  return new TierwireError('VALIDATION_FAILED', message, { cause });
}
