import { brand } from './brand.js';

/** Every code that Tierwire itself raises. `docs/errors.md` gives each one's remedy. */
export type ErrorCode =
  | 'BAD_REQUEST'
  | 'UNAUTHENTICATED'
  | 'FORBIDDEN'
  | 'NOT_FOUND'
  | 'VALIDATION_FAILED'
  | 'CONFLICT'
  | 'CONSTRAINT_VIOLATED'
  | 'UNSAVED_REFERENCE'
  | 'LIMIT_EXCEEDED'
  | 'RATE_LIMITED'
  | 'TIMEOUT'
  | 'CANCELLED'
  | 'UNAVAILABLE'
  | 'OUTCOME_UNKNOWN'
  | 'RECEIPT_EXPIRED'
  | 'ALREADY_APPLIED'
  | 'INTERNAL';

/** One thing that is wrong with one entity. */
export interface Issue {
  /** The object at fault, when the receiving side holds it. */
  entity?: object;
  /** The entity's wire name. */
  type: string;
  /** Absent when the issue concerns the entity as a whole. */
  field?: string;
  message: string;
}

export interface ConflictField {
  name: string;
  original: unknown;
  mine: unknown;
  theirs: unknown;
}

/** One choice for the whole row, or a side by the name of a field, a reference or a custom field (`custom.size`). */
export type Resolution = 'mine' | 'theirs' | 'merge' | Readonly<Record<string, 'mine' | 'theirs' | undefined>>;

/** A row that someone else changed or deleted after it was read. */
export interface Conflict {
  entity: object;
  deleted: boolean;
  /** The fields that the other side changed. */
  fields: ConflictField[];
  /**
   * Makes the stored row the new baseline, so that the next save can pass. `mine` keeps every value
   * of this object, `theirs` drops its edits, and `merge` keeps its edits and takes their other changes.
   * With a side for each field, the fields that are left out are merged.
   */
  resolve(choice: Resolution): void;
}

export interface ErrorFacts {
  /** The wire name of the entity that the error is about. */
  entity?: string;
  field?: string;
  /** All fields concerned, when there can be several. */
  fields?: string[];
  /** The database constraint that was violated. */
  constraint?: string;
  /** Finds the failure in the server's log. */
  requestId?: string;
  /** Whatever a service wants to tell its caller. */
  details?: unknown;
  issues?: Issue[];
  conflicts?: Conflict[];
}

/**
 * Every failure that Tierwire reports. A service throws one to send a code of its own to the caller:
 * `throw new TierwireError('OUT_OF_STOCK', 'Only 3 are left.', { details: { left: 3 } })`.
 */
export class TierwireError extends Error implements ErrorFacts {
  override readonly name = 'TierwireError';
  readonly code: ErrorCode | (string & {});
  declare entity?: string;
  declare field?: string;
  declare fields?: string[];
  declare constraint?: string;
  declare requestId?: string;
  declare details?: unknown;
  issues: Issue[] = [];
  conflicts: Conflict[] = [];

  constructor(code: ErrorCode | (string & {}), message: string, facts?: ErrorFacts & { cause?: unknown }) {
    const { cause, ...known } = facts ?? {};
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    Object.assign(this, known);
  }
}

brand(TierwireError, 'error');

export function badRequest(message: string, facts?: ErrorFacts): TierwireError {
  return new TierwireError('BAD_REQUEST', message, facts);
}

export function hasCode(error: unknown, code: ErrorCode): error is TierwireError {
  return error instanceof TierwireError && error.code === code;
}
