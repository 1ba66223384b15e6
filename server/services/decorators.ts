import type * as z from 'zod/v4/core';
import { gathered } from '../../shared/model/metadata.js';
import type { EntityClass } from '../../shared/model/spec.js';
import { StartupError } from '../startup-error.js';
import type { Call } from './call.js';

/** A zod schema, an entity class, or `[EntityClass]` for a list of entities. */
export type ValueSchema = z.$ZodType | EntityClass | readonly [EntityClass];

type ValueOf<Schema> = Schema extends z.$ZodType
  ? z.output<Schema>
  : Schema extends EntityClass<infer T>
    ? T
    : Schema extends readonly [EntityClass<infer T>]
      ? T[]
      : never;

type Values<Schemas extends readonly ValueSchema[]> = { -readonly [At in keyof Schemas]: ValueOf<Schemas[At]> };

/** A client's types come from the method's parameters, so what it sends has to be of the parameter's type. */
type Untransformed<Schemas extends readonly ValueSchema[]> = {
  [At in keyof Schemas]: Schemas[At] extends z.$ZodType
    ? z.output<Schemas[At]> extends z.input<Schemas[At]>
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

type MethodDecorator = (method: unknown, context: ClassMethodDecoratorContext) => void;

const NOTES = Symbol.for('tierwire.methods');
const SERVICE: unique symbol = Symbol.for('tierwire.service');

const noting =
  (note: Partial<RemoteMethod>) =>
  (_: unknown, context: Pick<ClassMethodDecoratorContext, 'name' | 'static' | 'private'>): void => {
    const notes = gathered<Note>(context as DecoratorContext, NOTES);
    const name = String(context.name);
    // A proxy with a `then` would be taken for a promise.
    if (context.static || context.private || name === 'then')
      throw new StartupError(
        `${name} cannot be a remote method: it must be a public instance method not named "then".`,
      );
    notes.push({ ...note, name });
  };

/** Lets clients call a method. It takes one schema for each parameter after `call`. */
export function Remote<const Schemas extends readonly ValueSchema[]>(
  ...schemas: Schemas & Untransformed<Schemas>
): <This>(
  method: (this: This, call: Call, ...args: Values<Schemas>) => unknown,
  context: Pick<ClassMethodDecoratorContext, 'kind' | 'name' | 'static' | 'private'>,
) => void {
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
  return (serviceClass: new () => object, context: ClassDecoratorContext): void => {
    const serviceName = name ?? String(context.name);
    const merged = new Map<string, Note>();
    for (const note of gathered<Note>(context, NOTES)) merged.set(note.name, { ...merged.get(note.name), ...note });
    const methods = new Map<string, RemoteMethod>();
    for (const { name: method, schemas, returns, description, transactional = false } of merged.values()) {
      const implementation = (serviceClass.prototype as Record<string, object>)[method];
      const streams = Object.prototype.toString.call(implementation) === '[object AsyncGeneratorFunction]';
      if (!schemas) throw new StartupError(`${serviceName}.${method} needs @Remote as well.`);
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
