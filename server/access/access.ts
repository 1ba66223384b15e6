import type { EntityType, Field, Relation } from '../../shared/model/entity-type.js';
import type { Expression } from '../../shared/query/tree.js';
import type { Right } from './entity-rules.js';
import type { Membership } from './memberships.js';
import type { Refusal } from './policy.js';

/** A right that the caller has only on the rows that pass a condition. */
export interface RowCheck {
  /** `read` and `write` are about `field`, and the others about the entity. */
  readonly right: Right | 'write';
  readonly field?: Field;
  readonly condition: Expression;
  refusal(): Refusal;
}

/** What the server puts in a field of a new row. */
export interface PresetValue {
  readonly field: Field;
  /** Undefined when the caller lacks the claim. */
  readonly wire: unknown;
  /** For an insert that is left without it. */
  refusal(): Refusal;
}

/**
 * What one caller may do with entities. Every read and write of the database asks here. Where a right depends on the
 * row, `can` and `canWrite` say that there may be such rows, and `checks` says which.
 */
export interface Access {
  readonly restricted: boolean;
  /** It is a client that asks, not service code: `direct: false` and `@Internal` hold as well. */
  readonly forClient: boolean;
  /** Equal for callers who get the same answer to everything but `rows`, `shows`, `checks` and `presets`. */
  readonly rightsKey: string;
  readonly memberships: readonly Membership[];
  can(type: EntityType, right: Right): boolean;
  require(type: EntityType, right: Right): void;
  /** On every row. So code that knows nothing of conditions hides a field that has one. */
  canRead(member: Field | Relation): boolean;
  /** On every row, or on those that pass `shows`. */
  mayRead(field: Field): boolean;
  /** For a field, as `mayRead`. */
  requireRead(member: Field | Relation): void;
  /** Like `canRead` without asking about the target, which service code may have read unrestricted on purpose. */
  canShow(relation: Relation): boolean;
  canWrite(field: Field): boolean;
  requireWrite(field: Field): void;
  /** What a row must satisfy to exist for this caller. */
  rows(type: EntityType): Expression | undefined;
  /** What a row must satisfy for the caller to read this field of it. */
  shows(field: Field): Expression | undefined;
  checks(type: EntityType): readonly RowCheck[];
  presets(type: EntityType): readonly PresetValue[];
  maxRows(type: EntityType): number | undefined;
}

const NONE: readonly never[] = [];

export const unrestricted: Access = {
  restricted: false,
  forClient: false,
  rightsKey: 'unrestricted',
  memberships: NONE,
  can: () => true,
  require() {},
  canRead: () => true,
  mayRead: () => true,
  requireRead() {},
  canShow: () => true,
  canWrite: () => true,
  requireWrite() {},
  rows: () => undefined,
  shows: () => undefined,
  checks: () => NONE,
  presets: () => NONE,
  maxRows: () => undefined,
};

/** What a rule about reading is for: the rows of an entity, or one of their fields. */
export type Subject = EntityType | Field;

export const ruleOn = (access: Access, subject: Subject): Expression | undefined =>
  'owner' in subject ? access.shows(subject) : access.rows(subject);

/** `access` with other conditions. */
export const withConditions = (access: Access, others: Partial<Pick<Access, 'rows' | 'shows' | 'checks'>>): Access =>
  Object.assign(Object.create(access) as Access, others);

/** The checks that decide which fields of a row the caller sees. */
export const readChecks = (access: Access, type: EntityType): readonly RowCheck[] => {
  const checks = access.checks(type);
  return checks.length ? checks.filter(({ right }) => right === 'read') : checks;
};
