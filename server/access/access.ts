import { badRequest } from '../../shared/errors.js';
import type { EntityType, Field, Relation } from '../../shared/model/entity-type.js';
import { allOf, type Expression } from '../../shared/query/tree.js';
import type { Caller } from './caller.js';
import type { Assigned, Right } from './entity-rules.js';
import { type Policy, Refusal } from './policy.js';

/** What one caller may do with entities. Every read and write of the database asks here. */
export interface Access {
  readonly restricted: boolean;
  /** It is a client that asks, not service code: `direct: false` and `@Internal` hold as well. */
  readonly forClient: boolean;
  /** Equal for callers who get the same answer to everything but `rows`. */
  readonly rightsKey: string;
  can(type: EntityType, right: Right): boolean;
  require(type: EntityType, right: Right): void;
  canRead(member: Field | Relation): boolean;
  requireRead(member: Field | Relation): void;
  /** Like `canRead` without asking about the target, which service code may have read unrestricted on purpose. */
  canShow(relation: Relation): boolean;
  canWrite(field: Field): boolean;
  requireWrite(field: Field): void;
  /** What a row must satisfy to exist for this caller. */
  rows(type: EntityType): Expression | undefined;
  maxRows(type: EntityType): number | undefined;
}

export const unrestricted: Access = {
  restricted: false,
  forClient: false,
  rightsKey: 'unrestricted',
  can: () => true,
  require() {},
  canRead: () => true,
  requireRead() {},
  canShow: () => true,
  canWrite: () => true,
  requireWrite() {},
  rows: () => undefined,
  maxRows: () => undefined,
};

/** `access` with other row rules. */
export const withRowRules = (access: Access, rows: Access['rows']): Access =>
  Object.assign(Object.create(access) as Access, { rows });

const isRelation = (member: Field | Relation): member is Relation => 'target' in member;

/** The fields and entities that a relation gives away. */
function partsOf({ foreignKey, onward, target }: Relation): { types: EntityType[]; fields: Field[] } {
  const keys = onward ? [foreignKey, onward] : [foreignKey];
  return {
    types: onward ? [onward.child, target] : [target],
    fields: keys.flatMap((key) => [...key.fields, ...key.references]),
  };
}

export class CallerAccess implements Access {
  readonly restricted = true;

  constructor(
    private readonly policy: Policy,
    private readonly caller: Caller,
    readonly forClient: boolean,
    /** The application's query interceptors. */
    private readonly intercept: (type: EntityType) => Expression | undefined,
  ) {}

  get rightsKey(): string {
    return `${this.forClient} ${this.policy.verdictsFor(this.caller)}`;
  }

  can(type: EntityType, right: Right): boolean {
    const { direct, rights } = this.policy.rulesOf(type);
    return (
      (direct || !this.forClient) &&
      (right === 'read' || !type.readOnly) &&
      this.policy.allows(rights[right], this.caller)
    );
  }

  require(type: EntityType, right: Right): void {
    if (this.can(type, right)) return;
    const { name } = type;
    const { direct, rights } = this.policy.rulesOf(type);
    const facts = { entity: name };
    this.policy.require(rights[right], this.caller, `${right} ${name}`, facts);
    if (direct || !this.forClient)
      throw new Refusal('FORBIDDEN', `${name} is read-only.`, 'the entity is read-only', facts);
    throw new Refusal(
      'FORBIDDEN',
      `${name} can be reached only through services.`,
      `${this.policy.place(['entities', name, 'direct'])} is false`,
      facts,
    );
  }

  canRead(member: Field | Relation): boolean {
    if (isRelation(member))
      return this.canShow(member) && partsOf(member).types.every((type) => this.can(type, 'read'));
    return !(member.internal && this.forClient) && !this.refusing(member, 'read');
  }

  canShow(relation: Relation): boolean {
    if ((relation.internal && this.forClient) || this.refusing(relation, 'read')) return false;
    return partsOf(relation).fields.every((field) => this.canRead(field));
  }

  requireRead(member: Field | Relation): void {
    this.requireMember(member, 'read');
    if (!isRelation(member)) return;
    const { types, fields } = partsOf(member);
    for (const type of types) this.require(type, 'read');
    for (const field of fields) this.requireMember(field, 'read');
  }

  canWrite(field: Field): boolean {
    return !(field.internal && this.forClient) && !this.refusing(field, 'write');
  }

  requireWrite(field: Field): void {
    this.requireMember(field, 'write');
  }

  rows(type: EntityType): Expression | undefined {
    const { policy, caller } = this;
    let all: Expression | undefined;
    for (const rule of policy.rulesOf(type).rows)
      if (!policy.constraints.check(rule.unless, caller).allowed) all = allOf(all, rule.expressionFor(caller.user));
    const filter = this.intercept(type);
    return filter ? allOf(all, filter) : all;
  }

  maxRows(type: EntityType): number | undefined {
    return this.policy.rulesOf(type).maxRows;
  }

  private requireMember(member: Field | Relation, use: 'read' | 'write'): void {
    const facts = { entity: member.owner.name, field: member.name };
    // Answered like a name that does not exist, which for a client it does not.
    if (member.internal && this.forClient)
      throw badRequest(`${facts.entity} has no ${isRelation(member) ? 'relation' : 'field'} ${facts.field}.`, facts);
    const assigned = this.refusing(member, use);
    if (assigned) throw this.policy.refusal(assigned, this.caller, `${use} ${facts.entity}.${facts.field}`, facts);
  }

  /** The rule that keeps the caller from a member. Without a `write` rule, only those who may read it may write it. */
  private refusing(member: Field | Relation, use: 'read' | 'write'): Assigned | undefined {
    const { members } = this.policy.rulesOf(member.owner);
    if (!members.size) return undefined;
    // Writing a foreign key is writing the reference over it.
    const references =
      use === 'write' && !isRelation(member) ? member.foreignKeys.flatMap((key) => key.reference ?? []) : [];
    for (const { name } of [member, ...references]) {
      const rule = members.get(name);
      const assigned = rule?.[use] ?? rule?.read;
      if (assigned && !this.policy.allows(assigned, this.caller)) return assigned;
    }
    return undefined;
  }
}
