// The object that `entity.custom` is.
import { type Issue, TierwireError } from '../errors.js';
import { Invalid, sameWire } from '../model/codec.js';
import type { Field } from '../model/entity-type.js';
import { fieldOf } from '../model/model.js';
import { describeValue } from '../describe-value.js';
import type { CustomSpec } from '../model/spec.js';
import type { Entry } from '../tracking/state/entry.js';
import { issueOf, validationError } from '../validation-error.js';
import { type CustomDefinition, type CustomValues, customProblem, notDefined } from './definition.js';
import { differences, overlay, partOf, partsOf } from './parts.js';

const ownerIn = (entry: Entry, name: string | undefined, row = entry.values): unknown =>
  name && row[fieldOf(entry.type, name).index];

/** The definitions that the context holds for this entity's owner. */
function definitionsOf(entry: Entry, field: Field): CustomDefinition[] {
  const { definitions, owner, definitionOwner = owner } = field.custom as CustomSpec;
  const { tracker } = entry;
  const type = tracker.model.type(definitions());
  const held = new Set([
    ...tracker.identities.ofType(type),
    ...[...tracker.pending].filter((other) => other.type === type),
  ]);
  const applying = [...held].filter(
    (other) => !other.removed && sameWire(ownerIn(other, definitionOwner), ownerIn(entry, owner)),
  );
  return applying.map((other) => other.entity as CustomDefinition);
}

/** Every stored row lists the names of its owner. Undefined when the context has nothing to tell them from. */
function namesOf(entry: Entry, field: Field): string[] | undefined {
  const { owner } = field.custom as CustomSpec;
  const lists = (other: Entry): boolean =>
    other.stored?.[field.index] !== undefined && sameWire(ownerIn(other, owner, other.stored), ownerIn(entry, owner));
  const listing = lists(entry) ? entry : firstOf(entry.tracker.identities.ofType(entry.type), lists);
  const defined = definitionsOf(entry, field).flatMap(({ name }) => name || []);
  if (!listing && !defined.length) return undefined;
  return [...new Set([...Object.keys(partsOf(listing?.stored?.[field.index])), ...defined])];
}

function firstOf<T>(items: Iterable<T>, fits: (item: T) => boolean): T | undefined {
  for (const item of items) if (fits(item)) return item;
  return undefined;
}

/** The field's wire value with some of the values set. One that is undefined goes back to what is stored. */
export function customWire(entry: Entry, field: Field, given: unknown): unknown {
  const refuse = (name: string, message: string): never => {
    throw validationError([issueOf(entry, name, message)]);
  };
  const stored = entry.stored?.[field.index];
  if (given !== undefined && (typeof given !== 'object' || !given || Array.isArray(given)))
    refuse(field.name, `must be an object, but is ${describeValue(given)}`);
  const names = namesOf(entry, field);
  const pairs = Object.entries(given ?? partsOf(stored)).map(([name, value]: [string, unknown]) => {
    const path = `${field.name}.${name}`;
    if (names && !names.includes(name)) refuse(path, notDefined(names));
    if (
      (value && typeof value === 'object') ||
      typeof value === 'bigint' ||
      field.codec.toWire([value]) instanceof Invalid
    )
      refuse(path, `cannot hold ${describeValue(value)}`);
    return [name, value === undefined ? partOf(partsOf(stored), name) : value] as const;
  });
  if (entry.type.readOnly) throw new TierwireError('FORBIDDEN', `${entry.type.name} is read-only.`);
  const values = Object.fromEntries(pairs);
  return overlay(entry.values[field.index], JSON.stringify(values), Object.keys(values));
}

const views = new WeakMap<Entry, CustomValues>();

/** Undefined when the caller may not read the custom fields. */
export function readCustom(entry: Entry, field: Field): CustomValues | undefined {
  if (entry.stored && entry.values[field.index] === undefined) return undefined;
  let view = views.get(entry);
  if (view) return view;
  const parts = (): CustomValues => partsOf(entry.values[field.index]);
  const keys = (): string[] => namesOf(entry, field) ?? Object.keys(parts());
  const has = (name: string | symbol): name is string =>
    typeof name === 'string' && (Object.hasOwn(parts(), name) || keys().includes(name));
  const set = (name: string | symbol, value: unknown): boolean =>
    Reflect.set(entry.entity, field.name, { [name]: value });
  // Node's console looks at a proxy's target, and asks it how to be shown.
  const target = Object.create({ [Symbol.for('nodejs.util.inspect.custom')]: () => ({ ...view }) }) as CustomValues;
  view = new Proxy(target, {
    get: (_, name) => (has(name) ? partOf(parts(), name) : Reflect.get(target, name)),
    set: (_, name, value) => set(name, value),
    deleteProperty: (_, name) => set(name, null),
    has: (_, name) => has(name),
    ownKeys: keys,
    getPrototypeOf: () => Object.prototype,
    getOwnPropertyDescriptor: (_, name) =>
      has(name) ? { value: partOf(parts(), name), writable: true, enumerable: true, configurable: true } : undefined,
  });
  views.set(entry, view);
  return view;
}

/** Checks the changed values against the definitions that the context holds. The server checks all of them. */
export function checkCustom(entry: Entry, field: Field): Issue[] {
  const changed = differences(entry.stored?.[field.index], entry.values[field.index]);
  const parts = partsOf(entry.values[field.index]);
  return definitionsOf(entry, field).flatMap((definition) => {
    const problem = changed.includes(definition.name) && customProblem(definition, partOf(parts, definition.name));
    return problem ? issueOf(entry, `${field.name}.${definition.name}`, problem) : [];
  });
}
