import type { EntityType } from '../../model/entity-type.js';
import { readField, writeField } from '../changes/fields.js';
import { ENTRY, type Entry } from '../state/entry.js';
import { Entity, instantiate } from './instantiate.js';
import { readRelation, writeRelation } from './relations.js';

interface Holder {
  [ENTRY]: Entry;
}

interface Accessors {
  names: string[];
  descriptors: PropertyDescriptor[];
  /** Present when the class is bare; see `isBare`. */
  barePrototype?: object;
}

const accessorsByType = new WeakMap<EntityType, Accessors>();
const INSPECT = Symbol.for('nodejs.util.inspect.custom');

/** Lets Node's console show values instead of `[Getter/Setter]`. */
function inspect(this: object): object {
  return Object.assign(Object.create(Object.getPrototypeOf(this), { [INSPECT]: { value: undefined } }), this);
}

/**
 * Whether a class holds nothing but mapped members without initial values, so that nothing could tell if its
 * constructor ran. Any method rules that out, since it could read a private field.
 */
function isBare(type: EntityType): boolean {
  const sample = instantiate(type) as Record<string | symbol, unknown>;
  for (let level = Object.getPrototypeOf(sample) as object; level !== Object.prototype; ) {
    const statics = Object.getOwnPropertyNames(level.constructor);
    if (statics.length > 3 || Reflect.ownKeys(level).some((key) => key !== 'constructor' && key !== INSPECT))
      return false;
    level = (Object.getPrototypeOf(level) as object | null) ?? Object.prototype;
  }
  return Reflect.ownKeys(sample).every((key) => {
    const value = sample[key];
    const isEmptyList = type.relations.has(key as string) && Array.isArray(value) && !value.length;
    return isMapped(type, key as string) && (value === undefined || isEmptyList);
  });
}

export const isMapped = (type: EntityType, name: string): boolean =>
  type.fieldsByName.has(name) || type.relations.has(name);

const accessorsOf = (type: EntityType): Accessors => accessorsByType.get(type) ?? createAccessors(type);

function createAccessors(type: EntityType): Accessors {
  const accessors: Accessors = { names: [], descriptors: [] };
  const { names, descriptors } = accessors;
  const define = (
    member: { name: string; internal?: boolean },
    access: PropertyDescriptor & ThisType<Holder>,
  ): void => {
    names.push(member.name);
    // An internal member is not enumerable, so that a service which returns a spread copy does not leak it.
    descriptors.push({ ...access, enumerable: !member.internal, configurable: true });
  };
  for (const field of type.fields) {
    define(field, {
      get() {
        return readField(this[ENTRY], field);
      },
      set(value: unknown) {
        writeField(this[ENTRY], field, value);
      },
    });
  }
  for (const relation of type.relations.values()) {
    define(relation, {
      get() {
        return readRelation(this[ENTRY], relation);
      },
      set(value: unknown) {
        writeRelation(this[ENTRY], relation, value);
      },
    });
  }
  const prototype = (type.spec.class ?? Entity).prototype as object;
  if (!(INSPECT in prototype))
    Object.defineProperty(prototype, INSPECT, { value: inspect, configurable: true, writable: true });
  if (isBare(type)) accessors.barePrototype = prototype;
  accessorsByType.set(type, accessors);
  return accessors;
}

function defineAccessors(entry: Entry, object: object, { names, descriptors }: Accessors): object {
  for (let index = 0; index < names.length; index++) {
    Object.defineProperty(object, names[index] as string, descriptors[index] as PropertyDescriptor);
  }
  Object.defineProperty(object, ENTRY, { value: entry, configurable: true });
  return (entry.object = object);
}

/** Makes `object` the entity of `entry`. Its members become own accessors, which `Object.keys` and spread see. */
export function bindEntity(entry: Entry, object: object): object {
  const own = Object.keys(object);
  let others: PropertyDescriptorMap | undefined;
  // From the last to the first, which keeps V8's fast object layout; redefining in place costs twice as much.
  for (let index = own.length - 1; index >= 0; index--) {
    const name = own[index] as string;
    if (!isMapped(entry.type, name))
      others = { [name]: Object.getOwnPropertyDescriptor(object, name) as PropertyDescriptor, ...others };
    delete (object as Record<string, unknown>)[name];
  }
  defineAccessors(entry, object, accessorsOf(entry.type));
  return others ? Object.defineProperties(object, others) : object;
}

/** An object of a bare class without its members, which takes half as long to make an entity of. */
export function blankOf(type: EntityType): object | undefined {
  const { barePrototype } = accessorsOf(type);
  return barePrototype && (Object.create(barePrototype) as object);
}

export function createEntity(entry: Entry): object {
  const accessors = accessorsOf(entry.type);
  return accessors.barePrototype
    ? defineAccessors(entry, Object.create(accessors.barePrototype) as object, accessors)
    : bindEntity(entry, instantiate(entry.type));
}
