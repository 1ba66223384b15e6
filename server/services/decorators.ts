import { type Context, decoratedOf, gathered } from '../../shared/model/metadata.js';
import type { EntityClass } from '../../shared/model/spec.js';
import { StartupError } from '../startup-error.js';
import type { Call } from './call.js';
import { checkSchema, type ValueSchema, type ZodSchema } from './value-schema.js';

type ValueOf<Schema> = Schema extends ZodSchema
  ? Schema['_zod']['output']
  : Schema extends EntityClass<infer T>
    ? T
    : Schema extends readonly [EntityClass<infer T>]
      ? T[]
      : never;

type Values<Schemas extends readonly ValueSchema[]> = { -readonly [At in keyof Schemas]: ValueOf<Schemas[At]> };

/** A client's types come from the method's parameters, so what it sends has to be of the parameter's type. */
type Untransformed<Schemas extends readonly ValueSchema[]> = {
  [At in keyof Schemas]: Schemas[At] extends ZodSchema
    ? Schemas[At]['_zod']['output'] extends Schemas[At]['_zod']['input']
      ? Schemas[At]
      : 'A schema may not transform its input to another type'
    : Schemas[At];
};

export interface RemoteMethod {
  readonly name: string;
  readonly schemas: readonly ValueSchema[];
  readonly returns: ValueSchema | undefined;
  readonly description: string | undefined;
  readonly transactional: boolean;
  readonly streams: boolean;
}

export interface ServiceDefinition {
  readonly name: string;
  readonly description: string | undefined;
  readonly class: new () => object;
  readonly methods: ReadonlyMap<string, RemoteMethod>;
}

type Note = Pick<RemoteMethod, 'name'> & Partial<RemoteMethod>;

/** The first form is the one that `experimentalDecorators` calls. */
interface MethodDecorator {
  (target: object, name: string, descriptor: PropertyDescriptor): void;
  (method: unknown, context: ClassMethodDecoratorContext): void;
}

const NOTES = Symbol.for('tierwire.methods');
const SERVICE: unique symbol = Symbol.for('tierwire.service');

const noting =
  (note: Partial<RemoteMethod>) =>
  (target: unknown, context: Context): void => {
    const method = decoratedOf(target, context);
    const notes = gathered<Note>(method, NOTES);
    const name = String(method.name);
    // A proxy with a `then` would be taken for a promise.
    if (method.static || method.private || name === 'then')
      throw new StartupError(
        `${name} cannot be a remote method: it must be a public instance method not named "then".`,
      );
    notes.push({ ...note, name });
  };

/** Lets clients call a method. It takes one schema for each parameter after `call`. */
export function Remote<const Schemas extends readonly ValueSchema[]>(
  ...schemas: Schemas & Untransformed<Schemas>
): {
  (target: object, name: string, descriptor: { value?: (call: Call, ...args: Values<Schemas>) => unknown }): void;
  <This>(
    method: (this: This, call: Call, ...args: Values<Schemas>) => unknown,
    context: Pick<ClassMethodDecoratorContext, 'kind' | 'name' | 'static' | 'private'>,
  ): void;
} {
  return noting({ schemas });
}

/** Runs the method in one transaction with a receipt, so that a client can resend it and it still runs once. */
export function Transactional(): MethodDecorator {
  return noting({ transactional: true });
}

/**
 * Documents a method for `describe()`, the console, OpenAPI and generated clients.
 * The result is not checked against `returns`.
 */
export function Describe(about: { description?: string; returns?: ValueSchema }): MethodDecorator {
  return noting(about);
}

/** Marks a class whose `@Remote` methods a destination can expose. The name defaults to the class's. */
export function RemotingService(name?: string, options: { description?: string } = {}) {
  return (serviceClass: new () => object, context?: ClassDecoratorContext): void => {
    const decorated = decoratedOf(serviceClass, context);
    const serviceName = name ?? String(decorated.name);
    const merged = new Map<string, Note>();
    for (const note of gathered<Note>(decorated, NOTES)) merged.set(note.name, { ...merged.get(note.name), ...note });
    const methods = new Map<string, RemoteMethod>();
    for (const { name: method, schemas, returns, description, transactional = false } of merged.values()) {
      const implementation = (serviceClass.prototype as Record<string, object>)[method];
      const streams = Object.prototype.toString.call(implementation) === '[object AsyncGeneratorFunction]';
      if (!schemas) throw new StartupError(`${serviceName}.${method} needs @Remote as well.`);
      for (const [at, schema] of schemas.entries()) checkSchema(schema, `Schema ${at + 1} of ${serviceName}.${method}`);
      if (returns) checkSchema(returns, `The result of ${serviceName}.${method}`);
      if (streams && transactional)
        throw new StartupError(`${serviceName}.${method} streams, so it cannot be @Transactional.`);
      methods.set(method, { name: method, schemas, returns, description, transactional, streams });
    }
    const definition: ServiceDefinition = {
      name: serviceName,
      description: options.description,
      class: serviceClass,
      methods,
    };
    Object.defineProperty(serviceClass, SERVICE, { value: definition });
  };
}

export function serviceOf(value: unknown): ServiceDefinition | undefined {
  return typeof value === 'function' && Object.hasOwn(value, SERVICE)
    ? (value as unknown as { [SERVICE]: ServiceDefinition })[SERVICE]
    : undefined;
}
