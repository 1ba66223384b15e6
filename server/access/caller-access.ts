import { badRequest } from '../../shared/errors.js';
import type { EntityType, Field, Relation } from '../../shared/model/entity-type.js';
import { allOf, always, type Expression, never } from '../../shared/query/tree.js';
import type { Access, PresetValue, RowCheck } from './access.js';
import type { Caller } from './caller.js';
import { claimNamed, claimOf, fitted } from './claims.js';
import type { Granted, Preset, Right, RowRule } from './entity-rules.js';
import type { Membership } from './memberships.js';
import { type Policy, Refusal } from './policy.js';

const NONE: readonly never[] = [];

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
  private readonly checksByType = new Map<EntityType, readonly RowCheck[]>();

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

  get memberships(): readonly Membership[] {
    return [...this.policy.memberships.values()];
  }

  can(type: EntityType, right: Right): boolean {
    const { direct, rights } = this.policy.rulesOf(type);
    return (direct || !this.forClient) && (right === 'read' || !type.readOnly) && this.passes(rights[right]);
  }

  require(type: EntityType, right: Right): void {
    if (this.can(type, right)) return;
    const { name } = type;
    const { direct, rights } = this.policy.rulesOf(type);
    const facts = { entity: name };
    if (!this.passes(rights[right])) throw this.policy.refusal(rights[right], this.caller, `${right} ${name}`, facts);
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
    return this.mayRead(member) && !this.readCondition(member);
  }

  mayRead(field: Field): boolean {
    return !(field.internal && this.forClient) && !this.refusing(field, 'read');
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
    return !(field.internal && this.forClient) && !this.refusing(field, 'write') && !this.presetOf(field);
  }

  requireWrite(field: Field): void {
    this.requireMember(field, 'write');
    const preset = this.presetOf(field);
    if (!preset) return;
    const facts = { entity: field.owner.name, field: field.name };
    const message = `You may not write ${facts.entity}.${facts.field}: the server sets it.`;
    throw new Refusal('FORBIDDEN', message, this.policy.place(preset.path), facts);
  }

  rows(type: EntityType): Expression | undefined {
    const { rows, rights } = this.policy.rulesOf(type);
    let all = this.conditionOf(rights.read);
    for (const rule of rows) all = allOf(all, this.conditionOfRule(rule));
    const filter = this.intercept(type);
    return filter ? allOf(all, filter) : all;
  }

  /** Undefined for a caller who is exempt. */
  conditionOfRule({ condition, via, unless }: RowRule): Expression | undefined {
    if (this.policy.constraints.check(unless, this.caller).allowed) return undefined;
    return condition ? condition.expressionFor(this.caller.user) : this.through(via);
  }

  shows(field: Field): Expression | undefined {
    return this.readCondition(field);
  }

  checks(type: EntityType): readonly RowCheck[] {
    let checks = this.checksByType.get(type);
    if (!checks) this.checksByType.set(type, (checks = this.workOutChecks(type)));
    return checks;
  }

  presets(type: EntityType): readonly PresetValue[] {
    const { presets } = this.policy.rulesOf(type);
    if (!presets.length) return NONE;
    return presets.map(({ field, value, path }) => {
      const claim = claimNamed(value);
      const given = claim ? claimOf(this.caller.user, claim) : value;
      const fitting = given === undefined ? undefined : fitted(given, field);
      const refusal = (): Refusal => {
        const reason = `${this.policy.place(path)}: the caller has no claim ${claim} that fits`;
        const facts = { entity: type.name, field: field.name };
        return this.caller.user
          ? new Refusal(
              'FORBIDDEN',
              `You may not insert ${type.name}: your login gives no ${field.name} for it.`,
              reason,
              facts,
            )
          : new Refusal('UNAUTHENTICATED', `Sign in to insert ${type.name}.`, reason, facts);
      };
      return { field, wire: fitting === undefined ? undefined : field.codec.toWire(fitting), refusal };
    });
  }

  maxRows(type: EntityType): number | undefined {
    return this.policy.rulesOf(type).maxRows;
  }

  private passes({ grants }: Granted): boolean {
    return grants.some((grant) => this.policy.allows(grant, this.caller));
  }

  /** Undefined when the caller has the right on every row, or passes no grant's constraint. */
  private conditionOf(granted: Granted | undefined): Expression | undefined {
    if (!granted?.grants.some(({ condition }) => condition)) return undefined;
    const conditions = this.policy
      .grantsFor(granted, this.caller)
      .map(({ condition }) => condition?.expressionFor(this.caller.user));
    if (!conditions.every((condition) => !!condition)) return undefined;
    return conditions.length > 1 ? ['or', ...conditions] : conditions[0];
  }

  private readCondition(field: Field): Expression | undefined {
    const { members } = this.policy.rulesOf(field.owner);
    return members.size ? this.conditionOf(members.get(field.name)?.read) : undefined;
  }

  /** `direct` plays no part, so that a client and its services see the same rows. */
  private through({ name, target }: Relation): Expression {
    if (!this.passes(this.policy.rulesOf(target).rights.read)) return never;
    return ['some', ['field', name], this.rows(target) ?? always];
  }

  private presetOf(field: Field): Preset | undefined {
    return this.policy.rulesOf(field.owner).presets.find((preset) => preset.field === field);
  }

  private workOutChecks(type: EntityType): readonly RowCheck[] {
    const { policy, caller } = this;
    const { rights, members } = policy.rulesOf(type);
    const checks: RowCheck[] = [];
    const add = (right: RowCheck['right'], rules: readonly Granted[], field?: Field): void => {
      const limiting = rules.filter((granted) => this.conditionOf(granted));
      const condition = allOf(...limiting.map((granted) => this.conditionOf(granted)));
      const refusal = (): Refusal => {
        const places = limiting
          .flatMap((granted) => policy.grantsFor(granted, caller))
          .map(({ path }) => policy.place(path));
        const subject = field ? `${field.name} of this ${type.name}` : `this ${type.name}`;
        const facts = { entity: type.name, field: field?.name };
        return new Refusal(
          'FORBIDDEN',
          `You may not ${right} ${subject}.`,
          `the row fails the condition of ${places.join(' and of ')}`,
          facts,
        );
      };
      if (condition) checks.push({ right, field, condition, refusal });
    };
    for (const kind of ['insert', 'update', 'delete'] as const) add(kind, [rights[kind]]);
    for (const field of members.size ? type.fields : NONE) {
      add('read', this.rulesOn(field, 'read'), field);
      add('write', this.rulesOn(field, 'write'), field);
    }
    return checks;
  }

  private requireMember(member: Field | Relation, use: 'read' | 'write'): void {
    const facts = { entity: member.owner.name, field: member.name };
    // Answered like a name that does not exist, which for a client it does not.
    if (member.internal && this.forClient)
      throw badRequest(`${facts.entity} has no ${isRelation(member) ? 'relation' : 'field'} ${facts.field}.`, facts);
    const assigned = this.refusing(member, use);
    if (assigned) throw this.policy.refusal(assigned, this.caller, `${use} ${facts.entity}.${facts.field}`, facts);
  }

  /** The rule that keeps the caller from a member on every row. */
  private refusing(member: Field | Relation, use: 'read' | 'write'): Granted | undefined {
    if (!this.policy.rulesOf(member.owner).members.size) return undefined;
    return this.rulesOn(member, use).find((granted) => !this.passes(granted));
  }

  /** Without a `write` rule, only those who may read a member may write it. */
  private rulesOn(member: Field | Relation, use: 'read' | 'write'): Granted[] {
    const { members } = this.policy.rulesOf(member.owner);
    // Writing a foreign key is writing the reference over it.
    const references =
      use === 'write' && !isRelation(member) ? member.foreignKeys.flatMap((key) => key.reference ?? []) : [];
    return [member, ...references].flatMap(({ name }) => members.get(name)?.[use] ?? members.get(name)?.read ?? []);
  }
}
