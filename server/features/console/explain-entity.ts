// "Why?" for an entity, and for one of its rows.
import { badRequest, TierwireError } from '../../../shared/errors.js';
import type { EntityType, Field } from '../../../shared/model/entity-type.js';
import type { Expression } from '../../../shared/query/tree.js';
import type { EntityTarget, Explanation } from '../../../shared/wire/console.js';
import { type Access, unrestricted, withConditions } from '../../access/access.js';
import { CallerAccess } from '../../access/caller-access.js';
import { fitted } from '../../access/claims.js';
import { decidingHooks } from '../../access/deciding-hooks.js';
import { describeCondition, describeRowRule } from '../../access/describe-rules.js';
import type { Granted } from '../../access/entity-rules.js';
import { Refusal } from '../../access/policy.js';
import type { ActiveCall } from '../../calls/active-call.js';
import { failedChecks } from '../../read/failed-checks.js';
import { keyOfValues, type RowRequest, readRows } from '../../read/read-rows.js';

type Step = Explanation['steps'][number];

function keyFor({ name, key }: EntityType, given: readonly string[]): unknown[] {
  const values = key.map((field, at) => fitted(given[at], field));
  if (!key.length || given.length !== key.length || values.includes(undefined))
    throw badRequest(
      `A row of ${name} is named by its ${key.map((field) => field.name).join(', ') || 'key, and it has none'}.`,
      { field: 'key' },
    );
  return key.map(({ codec }, at) => codec.toWire(values[at]));
}

export class EntityQuestion {
  private readonly type: EntityType;
  private readonly field: Field | undefined;
  private readonly key: unknown[] | undefined;

  /** `call` carries the imagined caller, and `asking` reads the database. */
  constructor(
    private readonly asking: ActiveCall,
    private readonly call: ActiveCall,
    private readonly target: EntityTarget,
  ) {
    const type = (this.type = call.runtime.data.tables.model.type(target.entity));
    this.field = target.right === 'delete' ? undefined : type.fieldsByName.get(target.field ?? '');
    if (target.field !== undefined && !type.fieldsByName.has(target.field))
      throw badRequest(`${type.name} has no field ${target.field}.`);
    this.key = target.key && keyFor(type, target.key);
  }

  async steps(): Promise<Step[]> {
    const { call, type, field } = this;
    const { right } = this.target;
    const { rights, members, presets } = call.rules.policy.rulesOf(type);
    await this.requireRow();
    const rule = field && members.get(field.name);
    const preset = right !== 'read' && presets.find((known) => known.field === field);
    const hooks = decidingHooks(call.runtime.data.hooks, type).filter(
      ([name]) => name === 'filter' || right !== 'read',
    );
    return [
      ...(await this.grantSteps(`Entity ${type.name}`, rights[right])),
      ...(await this.grantSteps(`Field ${field?.name}`, right === 'read' ? rule?.read : (rule?.write ?? rule?.read))),
      ...(preset
        ? [{ title: `Field ${field?.name}`, outcome: 'refuses', reason: call.rules.policy.place(preset.path) } as const]
        : []),
      ...(right !== 'read' && rights.read.grants.some(({ condition }) => condition)
        ? await this.grantSteps('Reading the row', rights.read)
        : []),
      ...(await this.rowSteps()),
      ...hooks.map(([, reason]): Step => ({ title: 'Hook', outcome: 'limits', reason })),
    ];
  }

  /** Throws the refusal that a real call would meet. */
  async require(): Promise<void> {
    const { type, field } = this;
    const { right } = this.target;
    const access = this.call.clientAccess;
    access.require(type, right);
    if (field && right === 'read') access.requireRead(field);
    else if (field) access.requireWrite(field);
    if (!this.key) return;
    if (right !== 'insert') access.require(type, 'read');
    const use = right === 'read' ? 'read' : 'write';
    const checks = access
      .checks(type)
      .filter((check) => (check.field ? check.field === field && check.right === use : check.right === right));
    const row = await this.read(access, checks);
    if (!row) {
      const code = right === 'insert' ? 'FORBIDDEN' : 'NOT_FOUND';
      throw new Refusal(
        code,
        `This ${type.name} is outside the rows that the caller can reach.`,
        'a row rule, a read grant or a filter hook hides it',
      );
    }
    const [failed] = failedChecks(row, checks);
    if (failed) throw failed.refusal();
  }

  /** An answer tells of the row's values. Whoever may edit the rules could see any row anyway. */
  private async requireRow(): Promise<void> {
    const { asking, type } = this;
    if (!this.key) return;
    const access = asking.rules.settings.console?.edit ? unrestricted : asking.access;
    access.require(type, 'read');
    if (!(await this.read(access)))
      throw new TierwireError('NOT_FOUND', `There is no such ${type.name} that you can see.`, { field: 'key' });
  }

  private async read(access: Access, checks?: RowRequest['checks']) {
    const { asking, type, key = [] } = this;
    const found = await readRows(asking.session, asking.runtime.data.tables, access, {
      type,
      keys: [key],
      wanted: () => false,
      checks,
    });
    return found.get(keyOfValues(type.key, key));
  }

  private async conditionStep(title: string, reason: string, condition: Expression): Promise<Step> {
    if (!this.key) return { title, outcome: 'limits', reason };
    const passes = await this.read(withConditions(unrestricted, { rows: () => condition }));
    return {
      title,
      outcome: passes ? 'allows' : 'refuses',
      reason: `${reason}, which this row ${passes ? 'passes' : 'fails'}`,
    };
  }

  private async grantSteps(title: string, granted: Granted | undefined): Promise<Step[]> {
    const { rules, origin } = this.call;
    const steps: Step[] = [];
    for (const [at, grant] of granted?.grants.entries() ?? []) {
      const { allowed, reason } = rules.policy.explain(grant, origin.caller);
      const own = granted?.grants.length === 1 ? title : `${title}, grant ${at + 1} (any one is enough)`;
      const { condition } = grant;
      if (!allowed || !condition) steps.push({ title: own, outcome: allowed ? 'allows' : 'refuses', reason });
      else
        steps.push(
          await this.conditionStep(
            own,
            `${reason}; only where ${describeCondition(condition)}`,
            condition.expressionFor(origin.caller.user),
          ),
        );
    }
    return steps;
  }

  private async rowSteps(): Promise<Step[]> {
    const { policy } = this.call.rules;
    const { caller } = this.call.origin;
    // Hooks have a step of their own.
    const access = new CallerAccess(policy, caller, true, () => undefined);
    const steps: Step[] = [];
    for (const rule of policy.rulesOf(this.type).rows) {
      const [title, place, condition] = ['Row rule', policy.place(rule.path), access.conditionOfRule(rule)];
      if (condition) steps.push(await this.conditionStep(title, `${place}: only ${describeRowRule(rule)}`, condition));
      else steps.push({ title, outcome: 'allows', reason: `${place}: exempt, since the caller passes ${rule.unless}` });
    }
    return steps;
  }
}
