import { TierwireError } from '../../shared/errors.js';
import { unpackValue } from '../../shared/wire/values.js';
import { redactTables } from './entities/redact-tables.js';
import { Refusal } from '../access/policy.js';
import { checkArguments } from '../services/arguments.js';
import type { Destination, ExposedMethod } from '../services/destinations.js';
import { parameterNames } from '../services/parameter-names.js';
import type { ActiveCall } from './active-call.js';
import { answerOf } from './answer.js';
import { attachedArguments } from './entities/entity-arguments.js';
import { namesPassword } from './receipt-secrets.js';
import { exactlyOnce } from './receipts.js';
import type { Answer } from './runtime.js';

/** Finds a method and checks that this caller may call it over this channel. */
export function findMethod(
  { rules, origin }: ActiveCall,
  destinationName: string,
  methodName: string,
): [Destination, ExposedMethod] {
  const { policy, destinations } = rules;
  const destination = destinations.get(destinationName);
  if (!destination) throw new TierwireError('NOT_FOUND', `There is no destination ${destinationName}.`);
  if (!policy.allows(destination.constraint, origin.caller))
    throw policy.refusal(destination.constraint, origin.caller, `call ${destinationName}`);
  if (destination.channels?.includes(origin.channel) === false) {
    const reason = `${policy.place([...destination.constraint.path.slice(0, -1), 'channels'])} does not list the channel`;
    throw new Refusal('FORBIDDEN', `${destinationName} is not served on the channel ${origin.channel}.`, reason);
  }
  const method = destination.methods.get(methodName);
  if (!method) throw new TierwireError('NOT_FOUND', `${destinationName} has no remote method ${methodName}.`);
  if (method.constraint) policy.require(method.constraint, origin.caller, `call ${destinationName}.${methodName}`);
  return [destination, method];
}

export const namesStream = ({ rules, destination, method }: ActiveCall): boolean =>
  !!rules.destinations.get(destination)?.methods.get(method)?.streams;

type Instance = Record<string, (...all: unknown[]) => unknown>;

/** Gives what the method returns. It makes a promise only where it has to wait, since calls come by the thousand. */
function run(call: ActiveCall, destination: Destination, method: ExposedMethod): unknown {
  const apply = (args: unknown[]): unknown => {
    const instance = call.runtime.instances.get(destination, call.user, call.origin.header.session) as Instance;
    return instance[method.name]?.(call, ...args);
  };
  const check = (given: unknown[]): unknown => {
    const checked = checkArguments(destination.service, method, given, call.rules.settings.limits.requestMemory);
    return checked instanceof Promise ? checked.then(apply) : apply(checked);
  };
  return call.extras.tables
    ? attachedArguments(call, destination, method).then(check)
    : check(call.args.map((value) => unpackValue(value)));
}

export function invokeService(
  call: ActiveCall,
  destination: Destination,
  method: ExposedMethod,
): Answer | Promise<Answer> | AsyncIterable<Answer> {
  if (method.streams) return streamOf(call, destination, method);
  if (!method.transactional) return answerOf(call, run(call, destination, method));
  const replay = async (answer: Answer): Promise<Answer> => {
    await redactTables(call.workspace, answer.extras?.tables ?? [], false);
    return answer;
  };
  const takesPassword = namesPassword(parameterNames(destination.service, method), call.args);
  return exactlyOnce(call, { looksFirst: true, takesPassword, replay }, async () => {
    const { value, extras } = await answerOf(call, run(call, destination, method));
    return { value, extras: { ...extras, resendable: true } };
  });
}

async function* streamOf(call: ActiveCall, destination: Destination, method: ExposedMethod): AsyncGenerator<Answer> {
  const result = await run(call, destination, method);
  for await (const item of result as AsyncIterable<unknown>) {
    const before = call.openMemory?.bytes ?? 0;
    const answer = await answerOf(call, item);
    const taken = (call.openMemory?.bytes ?? 0) - before;
    yield answer;
    if (taken > 0) call.memory.give(taken);
    // Each outcome is told once.
    call.openWorkspace?.request.forgetSaves();
  }
}
