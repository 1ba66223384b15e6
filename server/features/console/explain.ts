// "Why?": the verdict comes from the checks that real calls face, and the steps name each rule on the way.
import { badRequest, TierwireError } from '../../../shared/errors.js';
import type { Explanation, Question } from '../../../shared/wire/console.js';
import { ActiveCall } from '../../calls/active-call.js';
import { findMethod } from '../../calls/invoke-service.js';
import { Origin } from '../../calls/origin.js';
import type { Caller, User } from '../../access/caller.js';
import { parseAddress } from '../../config/address.js';
import { HostNames } from '../../access/constraints/host-names.js';
import type { Assigned } from '../../access/entity-rules.js';
import { Refusal } from '../../access/policy.js';
import { nameKey } from '../../auth/secrets.js';
import { EntityQuestion } from './explain-entity.js';

type Step = Explanation['steps'][number];

/** One of the gateway's own users comes with their roles and claims. Any other is what the question says. */
async function userOf({ runtime }: ActiveCall, { roles, user, claims }: Question): Promise<User | null> {
  if (!roles) return null;
  const stored = user === undefined ? undefined : await runtime.logins.users?.list();
  if (user === undefined || !stored) return { ...claims, id: user ?? 0, roles };
  const found =
    stored.find(({ name }) => nameKey(name) === nameKey(user)) ?? stored.find(({ id }) => String(id) === user);
  if (!found) throw badRequest(`There is no user ${user}.`, { field: 'user' });
  return { ...found.claims, id: found.id, name: found.name, roles: found.roles };
}

async function callerOf(call: ActiveCall, question: Question): Promise<Caller> {
  const { rules, runtime } = call;
  const { address, secure } = question;
  const text = parseAddress(address.trim())?.text;
  if (!text) throw badRequest('The address must be an IP address, such as 10.0.0.7.', { field: 'address' });
  const names = rules.policy.constraints.usesHostNames ? await new HostNames(runtime.resolver).lookUp(text) : {};
  return { user: await userOf(call, question), address: text, secure, hostNames: [], ...names };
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
  const asked = 'entity' in target ? new EntityQuestion(asking, call, target) : target;
  const steps = [
    ...stepOf(call, `Channel ${channel}`, guard),
    ...(asked instanceof EntityQuestion ? await asked.steps() : methodSteps(call, asked.destination, asked.method)),
  ];
  const user = question.user === undefined ? undefined : (caller.user ?? undefined);
  const known = user && { caller: { id: user.id, roles: [...user.roles] } };
  try {
    if (guard) policy.require(guard, caller, `use the channel ${channel}`);
    if (asked instanceof EntityQuestion) await asked.require();
    else findMethod(call, asked.destination, asked.method);
    return { allowed: true, steps, ...known };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const { code, message, reason } = error;
    // Only what the steps do not show, such as `direct: false`.
    if (!steps.some(({ outcome }) => outcome === 'refuses')) steps.push({ title: 'Reach', outcome: 'refuses', reason });
    return { allowed: false, refusal: { code, message }, steps, ...known };
  }
}
