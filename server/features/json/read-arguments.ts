// JSON arguments, turned into the values that a method's schemas expect. The schemas still do the checking.
import type { $ZodLazy, $ZodType, $ZodTypes } from 'zod/v4/core';
import type { EntityType } from '../../../shared/model/entity-type.js';
import { entityNameOf, isEntityClass } from '../../../shared/model/mapping.js';
import { isRounded, withDigitsOf, writeJsonText } from '../../../shared/model/json-text.js';
import type { Model } from '../../../shared/model/model.js';
import type { EntityClass } from '../../../shared/model/spec.js';
import { canonicalInstant, dateOfInstant } from '../../../shared/model/time-text.js';
import type { Table } from '../../../shared/wire/tables.js';
import { packValue } from '../../../shared/wire/values.js';
import { entityClassOf, isZod, type ValueSchema } from '../../services/value-schema.js';
import { type Definitions, EntityArguments } from './entity-arguments.js';
import { isJsonObject, type JsonObject, RawJson } from './exact-json.js';
import { bytesOf, numberOf } from './field-json.js';
import { asDecoded } from '../../calls/entities/unpack.js';
import { declares, mayTake, passes } from './zod-shapes.js';

const WHOLE = /^-?\d{1,9999}$/;

const mapMembers = (json: JsonObject, map: (value: unknown, name: string) => unknown): JsonObject =>
  Object.fromEntries(Object.entries(json).map(([name, value]) => [name, map(value, name)]));

function bigintOf(json: unknown): unknown {
  const digits = json instanceof RawJson ? json.text : typeof json === 'number' ? String(json) : json;
  return typeof digits === 'string' && WHOLE.test(digits) ? BigInt(digits) : json;
}

function dateOf(json: unknown): unknown {
  const instant = typeof json === 'string' && canonicalInstant(json.length === 10 ? `${json}T00:00Z` : json);
  return instant ? dateOfInstant(instant) : json;
}

/** A JSON column may hold an `$id` of its own, so one that occurs twice is a fault only when an entity uses it. */
function findDefinitions(json: unknown, found: Definitions = new Map()): Definitions {
  if (!isJsonObject(json) && !Array.isArray(json)) return found;
  if (isJsonObject(json) && json.$id !== undefined) found.set(json.$id, found.has(json.$id) ? undefined : json);
  for (const member of Object.values(json)) findDefinitions(member, found);
  return found;
}

class Converter {
  /** Objects that pass for entities until the arguments are packed, so that a union's alternatives leave no trace. */
  readonly standIns = new Map<object, [EntityType, unknown]>();

  constructor(private readonly model: Model) {}

  convert(schema: ValueSchema | undefined, json: unknown): unknown {
    if (!schema) return this.untyped(json);
    if (isZod(schema)) return this.byZod(schema as $ZodTypes, json);
    const entityClass = entityClassOf(schema) as EntityClass;
    if (schema === entityClass) return this.entity(entityClass, json);
    return Array.isArray(json) ? json.map((item) => this.entity(entityClass, item)) : this.untyped(json);
  }

  private entity(entityClass: EntityClass, json: unknown): unknown {
    if (!isJsonObject(json)) return this.untyped(json);
    const standIn = Object.create(entityClass.prototype as object) as object;
    this.standIns.set(standIn, [this.model.type(entityNameOf(entityClass)), json]);
    return standIn;
  }

  /** A value that goes on into a JSON column is stored with the digits that it came with. */
  private untyped(json: unknown): unknown {
    let rounded = false;
    // It also meets values that are converted already, and leaves those alone.
    const read = (part: unknown): unknown => {
      if (part instanceof RawJson) {
        if (WHOLE.test(part.text) && part.text !== '-0') return bigintOf(part);
        rounded ||= isRounded(part.text, String(Number(part.text)));
        return numberOf(part);
      }
      if (Array.isArray(part)) return part.map(read);
      return isJsonObject(part) && !Object.getPrototypeOf(part) ? mapMembers(part, read) : part;
    };
    const value = read(json);
    return rounded && typeof value === 'object' ? withDigitsOf(writeJsonText(json), value) : value;
  }

  private byZod(schema: $ZodTypes, json: unknown): unknown {
    const { def, bag } = schema._zod;
    // JSON has no undefined, and a list cannot leave out an item in its middle.
    if (json === null) return !passes(schema, null) && passes(schema, undefined) ? undefined : null;
    if ('innerType' in def) return this.convert(def.innerType, json);
    if (isEntityClass(bag.Class)) return this.entity(bag.Class, json);
    if (bag.Class === Uint8Array && typeof json === 'string') return bytesOf(json) ?? json;
    switch (def.type) {
      case 'lazy':
        return this.convert((schema as $ZodLazy)._zod.innerType, json);
      case 'pipe':
        return this.convert(def.in, json);
      case 'union':
        return this.alternative(def, json);
      case 'intersection':
        return this.both(def.left, def.right, json);
      case 'literal':
        return this.untyped(def.values.some((value) => value === bigintOf(json)) ? bigintOf(json) : json);
      case 'bigint':
        return this.untyped(bigintOf(json));
      case 'number':
      case 'nan':
        return this.untyped(numberOf(json));
      case 'date':
        return this.untyped(dateOf(json));
      default:
        return this.container(def, json) ?? this.untyped(json);
    }
  }

  private container(def: $ZodTypes['_zod']['def'], json: unknown): unknown {
    if (isJsonObject(json)) {
      if (def.type === 'record') return mapMembers(json, (value) => this.convert(def.valueType, value));
      if (def.type !== 'object') return undefined;
      const { shape, catchall } = def;
      return mapMembers(json, (value, name) =>
        this.convert(Object.hasOwn(shape, name) ? shape[name] : catchall, value),
      );
    }
    if (!Array.isArray(json)) return undefined;
    if (def.type === 'array') return json.map((item) => this.convert(def.element, item));
    if (def.type === 'tuple') return json.map((item, at) => this.convert(def.items[at] ?? def.rest ?? undefined, item));
    if (def.type === 'set') return new Set(json.map((item) => this.convert(def.valueType, item)));
    if (def.type !== 'map' || !json.every((pair) => Array.isArray(pair) && pair.length === 2)) return undefined;
    const pairs = json as Array<[unknown, unknown]>;
    return new Map(pairs.map(([key, value]) => [this.convert(def.keyType, key), this.convert(def.valueType, value)]));
  }

  private alternative(def: { options: readonly $ZodType[]; discriminator?: string }, json: unknown): unknown {
    const { options, discriminator } = def;
    if (discriminator !== undefined && isJsonObject(json)) {
      const tag = this.untyped(json[discriminator]) as string;
      const tagged = options.find((option) => option._zod.propValues?.[discriminator]?.has(tag));
      return this.convert(tagged, json);
    }
    // Trying an alternative walks the whole value, which a recursive schema would do again at every level.
    const candidates = options.filter((option) => mayTake(option, json));
    if (candidates.length === 1) return this.convert(candidates[0], json);
    for (const option of candidates) {
      const value = this.convert(option, json);
      if (passes(option, value)) return value;
    }
    return this.untyped(json);
  }

  private both(left: $ZodType, right: $ZodType, json: unknown): unknown {
    const first = this.convert(left, json);
    const second = this.convert(right, json);
    if (!isJsonObject(json) || !isJsonObject(first) || !isJsonObject(second) || this.standIns.has(first)) return first;
    return mapMembers(first, (value, name) => (declares(right, name) ? second[name] : value));
  }
}

export function readArguments(
  model: Model,
  schemas: readonly ValueSchema[],
  json: unknown[],
): { args: unknown[]; tables: Table[] | undefined } {
  const converter = new Converter(model);
  const values = json.map((value, at) => converter.convert(schemas[at], value));
  let entities: EntityArguments | undefined;
  const args = values.map((value, at) =>
    packValue(value, `Argument ${at + 1}`, (object) => {
      const given = converter.standIns.get(object);
      return given && (entities ??= new EntityArguments(findDefinitions(json))).draftOf(...given).place;
    }),
  );
  return { args: args.map(asDecoded), tables: entities?.toTables() };
}
