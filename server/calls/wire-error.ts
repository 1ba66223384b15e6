import type { FastifyBaseLogger } from 'fastify';
import pg from 'pg';
import { TierwireError } from '../../shared/errors.js';
import { RowConflict } from '../../shared/tracking/merge/conflict.js';
import { type Entry, entryOf } from '../../shared/tracking/state/entry.js';
import type { WireConflict, WireError, WireIssue } from '../../shared/wire/envelope.js';
import { packValue } from '../../shared/wire/values.js';
import { Refusal } from '../access/policy.js';
import { faultOf, isRaised } from '../postgres/sqlstate.js';
import { cutByRules } from '../write/load/conflicts.js';
import type { Workspace } from '../write/workspace/workspace.js';

const MOST_ISSUES = 1000;

function conflictsOf({ conflicts }: TierwireError, { request, clientAccess }: Workspace): WireConflict[] {
  return conflicts.flatMap((conflict) => {
    const entry = entryOf(conflict.entity) as Entry;
    const row = request.originOf(entry);
    if (row === undefined || !(conflict instanceof RowConflict)) return [];
    const theirs = RowConflict.theirsOf(conflict);
    const shown = entry.type.fields.filter(
      (field) =>
        theirs?.[field.index] !== undefined &&
        (cutByRules.has(conflict) ? clientAccess.mayRead(field) : clientAccess.canRead(field)),
    );
    return {
      type: entry.type.name,
      row,
      theirs: theirs ? Object.fromEntries(shown.map(({ name, index }) => [name, theirs[index]])) : null,
    };
  });
}

function issuesOf({ issues }: TierwireError, workspace: Workspace | undefined): WireIssue[] {
  return issues.slice(0, MOST_ISSUES).map(({ entity, type, field, message }) => {
    const row = entity && workspace?.request.originOf(entryOf(entity) as Entry);
    return { type, message, ...(field !== undefined && { field }), ...(row !== undefined && { row }) };
  });
}

/** The application's own SQL, or a trigger that did not mean to refuse, failed on the data. The caller is told little. */
function mayBeAFault({ cause, entity, code }: TierwireError): boolean {
  if (!(cause instanceof pg.DatabaseError) || code === 'BAD_REQUEST') return false;
  const fault = faultOf(cause);
  return entity
    ? fault === 'routine' && !isRaised(cause)
    : fault === 'routine' || fault === 'value' || fault === 'size';
}

/** What the caller is told of a failure. Anything unexpected goes to the log alone. */
export function toWireError(
  error: unknown,
  requestId: string,
  log: FastifyBaseLogger,
  workspace?: Workspace,
): WireError {
  if (!(error instanceof TierwireError)) {
    log.error({ err: error, requestId }, 'A call failed unexpectedly');
    return {
      code: 'INTERNAL',
      message: `The server failed. Its log has the cause under the request id ${requestId}.`,
      requestId,
    };
  }
  const { code, message, entity, field, fields, constraint, details } = error;
  if (error instanceof Refusal) log.warn({ code, rule: error.reason }, `Refused: ${message}`);
  else if (code === 'INTERNAL' || code === 'OUTCOME_UNKNOWN' || (error.cause && code === 'UNAVAILABLE'))
    log.error({ err: error }, message);
  else if (mayBeAFault(error)) log.warn({ code, err: error.cause }, message);
  else log.debug({ code, err: error.cause }, message);

  const wire: WireError = { code, message, requestId };
  const issues = issuesOf(error, workspace);
  const conflicts = workspace ? conflictsOf(error, workspace) : [];
  for (const [name, fact] of Object.entries({ entity, field, fields, constraint }))
    if (fact !== undefined) Object.assign(wire, { [name]: fact });
  if (issues.length) wire.issues = issues;
  if (conflicts.length) wire.conflicts = conflicts;
  try {
    if (details !== undefined) wire.details = packValue(details, 'details');
  } catch (cause) {
    log.error({ err: cause }, "An error's details were left out");
  }
  return wire;
}

const statuses = new Map([
  ['UNAUTHENTICATED', 401],
  ['FORBIDDEN', 403],
  ['NOT_FOUND', 404],
  ['CONFLICT', 409],
  ['ALREADY_APPLIED', 409],
  ['CONSTRAINT_VIOLATED', 409],
  ['LIMIT_EXCEEDED', 413],
  ['RATE_LIMITED', 429],
  ['INTERNAL', 500],
  ['OUTCOME_UNKNOWN', 500],
  ['UNAVAILABLE', 503],
  ['TIMEOUT', 504],
]);

/** The HTTP status of a response that is one error. */
export const statusOf = (code: string): number => statuses.get(code) ?? 400;
