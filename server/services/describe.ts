import type { Description, MethodDescription } from '../../shared/model/description.js';
import type { ActiveCall } from '../calls/active-call.js';
import type { Assigned } from '../access/entity-rules.js';
import { isZod } from './value-schema.js';
import type { RemoteMethod, ServiceDefinition } from './decorators.js';
import { defined, describeEntity, isUsable } from './describe-entity.js';
import { describeSchema } from './describe-schema.js';
import { parameterNames } from './parameter-names.js';

const described = new WeakMap<RemoteMethod, MethodDescription>();

export function describeMethod(service: ServiceDefinition, method: RemoteMethod): MethodDescription {
  const known = described.get(method);
  if (known) return known;
  const { name, description, streams, transactional, schemas, returns } = method;
  const names = parameterNames(service, method);
  const parameters = schemas.map((schema, at) => ({
    name: names[at] ?? '',
    optional: isZod(schema) && !!schema._zod.optin,
    schema: describeSchema(schema),
  }));
  const result = defined({
    name,
    description,
    stream: streams,
    transactional,
    parameters,
    returns: returns && { schema: describeSchema(returns) },
  });
  described.set(method, result);
  return result;
}

/** Whether a parameter of the method is declared as this entity, or holds it. */
export function takesEntity(service: ServiceDefinition, method: RemoteMethod, name: string): boolean {
  const mentions = (schema: unknown): boolean =>
    typeof schema === 'object' &&
    schema !== null &&
    (('x-entity' in schema && schema['x-entity'] === name) || Object.values(schema).some(mentions));
  return mentions(describeMethod(service, method).parameters);
}

/** All that this caller may use over this channel, and nothing else. */
export function describe(call: ActiveCall): Description {
  const { rules, runtime, origin } = call;
  const { policy, destinations } = rules;
  const showsDatabase = call.mayUseConsole;
  const entities = [...runtime.data.tables.all()]
    .filter(({ type }) => isUsable(call.access, type))
    .map((table) => describeEntity(table, call, showsDatabase));
  const passes = (constraint: Assigned | undefined): boolean => !constraint || policy.allows(constraint, origin.caller);
  const services = [...destinations.values()]
    .filter(({ constraint, channels }) => passes(constraint) && (!channels || channels.includes(origin.channel)))
    .map(({ name, service, methods }) => {
      const allowed = [...methods.values()].filter(({ constraint }) => passes(constraint));
      const { description } = service;
      return defined({ name, description, methods: allowed.map((method) => describeMethod(service, method)) });
    });
  return { entities, services };
}
