// "Why?": the verdict comes from the checks that real calls face, and the steps name each rule on the way.
import { badRequest, TierwireError } from '../../../shared/errors.js';
import type { EntityType } from '../../../shared/model/entity-type.js';
import type { Explanation, Question } from '../../../shared/wire/console.js';
import { ActiveCall } from '../../calls/active-call.js';
import { findMethod } from '../../calls/invoke-service.js';
import { Origin } from '../../calls/origin.js';
import type { Caller } from '../../access/caller.js';
import { parseAddress } from '../../config/address.js';
import { HostNames } from '../../access/constraints/host-names.js';
import type { Assigned, Right } from '../../access/entity-rules.js';
import { Refusal } from '../../access/policy.js';
import { describeRowRule } from '../../access/describe-rules.js';

type Step = Explanation['steps'][number];

async function callerOf({ rules, runtime }: ActiveCall, { roles, address, secure }: Question): Promise<Caller> {
  const text = parseAddress(address.trim())?.text;
  if (!text) throw badRequest('The address must be an IP address, such as 10.0.0.7.', { field: 'address' });
  const names = rules.policy.constraints.usesHostNames ? await new HostNames(runtime.resolver).lookUp(text) : {};
  return { user: roles && { id: 0, roles }, address: text, secure, hostNames: [], ...names };
}

function stepOf({ rules, origin }: ActiveCall, title: string, assigned: Assigned | undefined): Step[] {
  if (!assigned) return [];
  const { allowed, reason } = rules.policy.explain(assigned, origin.caller);
  return [{ title, outcome: allowed ? 'allows' : 'refuses', reason }];
}

function methodSteps(call: ActiveCall, destinationName: string, methodName: string): Step[] {
  const destination = call.rules.destinations.get(destinationName);
  const method = destination?.methods.get(methodName);
  if (!destination || !method)
    throw new TierwireError('NOT_FOUND', `There is no method ${destinationName}.${methodName}.`);
  return [
    ...stepOf(call, `Destination ${destinationName}`, destination.constraint),
    ...stepOf(call, `Method ${methodName}`, method.constraint),
  ];
}

function entitySteps(call: ActiveCall, type: EntityType, right: Right, field: string | undefined): Step[] {
  const { policy } = call.rules;
  const { rights, members, rows } = policy.rulesOf(type);
  const rule = field === undefined || right === 'delete' ? undefined : members.get(field);
  return [
    ...rights[right].grants.flatMap((grant) => stepOf(call, `Entity ${type.name}`, grant)),
    ...((right === 'read' ? rule?.read : (rule?.write ?? rule?.read))?.grants ?? []).flatMap((grant) =>
      stepOf(call, `Field ${field}`, grant),
    ),
    ...rows.map((row): Step => {
      const exempt = policy.constraints.check(row.unless, call.origin.caller).allowed;
      const effect = exempt ? `exempt, since the caller passes ${row.unless}` : `only ${describeRowRule(row)}`;
      return {
        title: 'Row rule',
        outcome: exempt ? 'allows' : 'limits',
        reason: `${policy.place(row.path)}: ${effect}`,
      };
    }),
  ];
}

function requireEntity({ clientAccess }: ActiveCall, type: EntityType, right: Right, name: string | undefined): void {
  const field = name === undefined ? undefined : type.fieldsByName.get(name);
  if (name !== undefined && !field) throw badRequest(`${type.name} has no field ${name}.`);
  clientAccess.require(type, right);
  if (field && right === 'read') clientAccess.requireRead(field);
  else if (field && right !== 'delete') clientAccess.requireWrite(field);
}

export async function explain(asking: ActiveCall, question: Question): Promise<Explanation> {
  const { channel, target } = question;
  const caller = await callerOf(asking, question);
  // Never dispatched: it only carries the imagined caller to the checks.
  const { requestId, header, request } = asking.origin;
  const origin = new Origin(caller, undefined, channel, requestId, header, request);
  const call = new ActiveCall(asking.runtime, origin, [0, '', '', []]);
  const { policy, settings } = call.rules;
  if (!Object.hasOwn(settings.channels, channel)) throw badRequest(`There is no channel ${channel}.`);
  const constraint = settings.channels[channel]?.constraint;
  const guard = constraint === undefined ? undefined : { constraint, path: ['channels', channel, 'constraint'] };
  const typeOf = (name: string): EntityType => call.runtime.data.tables.model.type(name);
  const steps = [
    ...stepOf(call, `Channel ${channel}`, guard),
    ...('entity' in target
      ? entitySteps(call, typeOf(target.entity), target.right, target.field)
      : methodSteps(call, target.destination, target.method)),
  ];
  try {
    if (guard) policy.require(guard, caller, `use the channel ${channel}`);
    if ('entity' in target) requireEntity(call, typeOf(target.entity), target.right, target.field);
    else findMethod(call, target.destination, target.method);
    return { allowed: true, steps };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const { code, message, reason } = error;
    if (!steps.some((step) => step.reason === reason)) steps.push({ title: 'Reach', outcome: 'refuses', reason });
    return { allowed: false, refusal: { code, message }, steps };
  }
}
