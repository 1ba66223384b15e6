import { type ErrorFacts, TierwireError } from '../../shared/errors.js';
import type { EntityType } from '../../shared/model/entity-type.js';
import type { Model } from '../../shared/model/model.js';
import type { Settings } from '../config/settings.js';
import { dottedPath } from '../config/settings-error.js';
import type { Caller, Verdict } from './caller.js';
import { Constraints } from './constraints/constraints.js';
import { type Assigned, compileEntityRules, type EntityRules, type Grant, type Granted } from './entity-rules.js';
import { compileMemberships, type Memberships } from './memberships.js';

/** A refusal. Its reason names the rule, and goes to the log but never to the caller. */
export class Refusal extends TierwireError {
  constructor(
    code: 'FORBIDDEN' | 'UNAUTHENTICATED' | 'NOT_FOUND',
    message: string,
    readonly reason: string,
    facts?: ErrorFacts,
  ) {
    super(code, message, facts);
  }
}

let policies = 0;

/** The access rules of one version of the settings. */
export class Policy {
  readonly constraints: Constraints;
  readonly memberships: Memberships;
  private readonly entities: Map<EntityType, EntityRules>;
  private readonly id = ++policies;
  /** The constraints that rights on entities and their members depend on. */
  private readonly assigned: ReadonlySet<string | undefined>;

  constructor(
    readonly settings: Settings,
    model: Model,
  ) {
    this.constraints = new Constraints(settings);
    this.memberships = compileMemberships(settings, model);
    this.entities = compileEntityRules(settings, model, this.memberships);
    const assignments = [...this.entities.values()].flatMap(({ rights, members }) => [
      ...Object.values(rights),
      ...[...members.values()].flatMap(({ read, write }) => [read, write]),
    ]);
    this.assigned = new Set(assignments.flatMap((granted) => granted?.grants.map(({ constraint }) => constraint)));
  }

  /** Equal for callers who have the same rights on all entities under this very policy. */
  verdictsFor(caller: Caller): string {
    let verdicts = `${this.id} `;
    for (const name of this.assigned) verdicts += this.constraints.check(name, caller).allowed ? 'y' : 'n';
    return verdicts;
  }

  rulesOf(type: EntityType): EntityRules {
    return this.entities.get(type) as EntityRules;
  }

  allows({ constraint }: Assigned, caller: Caller): boolean {
    return this.constraints.check(constraint, caller).allowed;
  }

  /** The grants whose constraints the caller passes. */
  grantsFor({ grants }: Granted, caller: Caller): Grant[] {
    return grants.filter((grant) => this.allows(grant, caller));
  }

  /** The verdict, with the place where the constraint is assigned in its reason. */
  explain({ constraint, path }: Assigned, caller: Caller): Verdict {
    const { allowed, reason } = this.constraints.check(constraint, caller);
    return { allowed, reason: `${this.place(path)}: ${reason}` };
  }

  place(path: Assigned['path']): string {
    const [name, line] = [dottedPath(path), this.settings.locate(path)];
    return name === line ? name : `${name} (${line})`;
  }

  /** Throws unless the caller passes. `action` completes "You may not …". */
  require(assigned: Assigned, caller: Caller, action: string, facts?: ErrorFacts): void {
    if (!this.allows(assigned, caller)) throw this.refusal(assigned, caller, action, facts);
  }

  /** For a caller who passes none of the constraints. */
  refusal(rule: Assigned | Granted, caller: Caller, action: string, facts?: ErrorFacts): Refusal {
    const all = 'grants' in rule ? rule.grants : [rule];
    const reason = all.map((assigned) => this.explain(assigned, caller).reason).join('; ');
    return all.some(({ constraint }) => this.constraints.needsLogin(constraint, caller))
      ? new Refusal('UNAUTHENTICATED', `Sign in to ${action}.`, reason, facts)
      : new Refusal('FORBIDDEN', `You may not ${action}.`, reason, facts);
  }
}
