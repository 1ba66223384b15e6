// Questions about a zod schema that decide how JSON is converted for it.
import { type $ZodLazy, type $ZodType, type $ZodTypes, safeParse } from 'zod/v4/core';
import { isJsonObject } from './exact-json.js';

export function passes(schema: $ZodType, value: unknown): boolean {
  try {
    return safeParse(schema, value).success;
  } catch {
    // It is asynchronous or reads an entity's fields, so its shape has passed.
    return true;
  }
}

/** What is left without optional, readonly, lazy and the like. */
function definitionOf(schema: $ZodType): $ZodTypes['_zod']['def'] {
  const { def } = (schema as $ZodTypes)._zod;
  if ('innerType' in def) return definitionOf(def.innerType);
  if (def.type === 'lazy') return definitionOf((schema as $ZodLazy)._zod.innerType);
  return def.type === 'pipe' ? definitionOf(def.in) : def;
}

const SCALARS = new Set('string number bigint boolean date null undefined nan literal enum'.split(' '));
const LISTS = new Set(['array', 'tuple', 'set', 'map']);
const OBJECTS = new Set(['object', 'record']);

/** False when `json` is a list or an object and the schema is plainly for something else. */
export function mayTake(schema: $ZodType, json: unknown): boolean {
  const isList = Array.isArray(json);
  if (!isList && !isJsonObject(json)) return true;
  const { type } = definitionOf(schema);
  return !SCALARS.has(type) && !(isList ? OBJECTS : LISTS).has(type);
}

/** Whether the schema is for objects with a member of this name. */
export function declares(schema: $ZodType, name: string): boolean {
  const def = definitionOf(schema);
  if (def.type === 'intersection') return declares(def.left, name) || declares(def.right, name);
  if (def.type === 'union') return def.options.some((option) => declares(option, name));
  return def.type === 'object' && Object.hasOwn(def.shape, name);
}
