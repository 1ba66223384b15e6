// A parameter's or a result's schema as JSON Schema.
import { type $ZodType, type ToJSONSchemaParams, toJSONSchema } from 'zod/v4/core';
import type { ValueDescription } from '../../shared/model/description.js';
import { entityNameOf, isEntityClass } from '../../shared/model/mapping.js';
import type { EntityClass } from '../../shared/model/spec.js';
import { entityClassOf, isZod, type ValueSchema } from './value-schema.js';

type JsonSchema = ValueDescription['schema'];

/** The parts of a Map or a Set are described apart from it, so one that holds itself would never end. */
const DEEPEST_PART = 3;

/** For the types that JSON Schema lacks, their JSON form. */
function jsonFormOf({ _zod: { def, bag } }: $ZodType, depth: number): JsonSchema | undefined {
  if (bag.Class === Uint8Array) return { type: 'string', contentEncoding: 'base64', 'x-tierwire': 'bytes' };
  if (isEntityClass(bag.Class)) return describeSchema(bag.Class);
  const { type, keyType, valueType } = def as { type: string; keyType: ValueSchema; valueType: ValueSchema };
  const part = (schema: ValueSchema): JsonSchema => (depth < DEEPEST_PART ? describeSchema(schema, depth + 1) : {});
  switch (type) {
    case 'bigint':
      return { type: 'string', pattern: '^-?\\d+$', 'x-tierwire': type };
    case 'date':
      return { type: 'string', format: 'date-time', 'x-tierwire': type };
    case 'set':
      return { type: 'array', items: part(valueType), 'x-tierwire': type };
    case 'map':
      return {
        type: 'array',
        items: { type: 'array', prefixItems: [keyType, valueType].map(part) },
        'x-tierwire': type,
      };
    default:
      return undefined;
  }
}

/** Early copies of zod 4 keep what `describe` and `meta` were given in a registry of their own. */
function annotationsOf(schema: $ZodType): object {
  const { id: _id, ...annotations } = (schema as { meta?(): { id?: string } | undefined }).meta?.() ?? {};
  return annotations;
}

function describeZod(schema: $ZodType, io: 'input' | 'output', depth: number): JsonSchema {
  const options: ToJSONSchemaParams = {
    io,
    unrepresentable: 'any',
    override: ({ zodSchema, jsonSchema }) =>
      void Object.assign(jsonSchema, annotationsOf(zodSchema), jsonFormOf(zodSchema, depth)),
  };
  // From zod 4.2 on, a schema takes part in the conversion, in a way that only its own copy is sure to follow.
  const own = (schema as { toJSONSchema?(options: ToJSONSchemaParams): JsonSchema }).toJSONSchema?.(options);
  const { $schema: _dialect, ...described } = own ?? toJSONSchema(schema, options);
  // A default may be a bigint or a Date, and the schema itself carries functions.
  const text = JSON.stringify(described, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value));
  return JSON.parse(text) as JsonSchema;
}

export function describeSchema(schema: ValueSchema, depth = 0): JsonSchema {
  if (!isZod(schema)) {
    const entity = { type: 'object', 'x-entity': entityNameOf(entityClassOf(schema) as EntityClass) };
    return typeof schema === 'function' ? entity : { type: 'array', items: entity };
  }
  try {
    return describeZod(schema, 'input', depth);
  } catch (error) {
    // zod overflows the stack when it looks for transforms in a recursive schema such as z.json().
    if (error instanceof RangeError) return describeZod(schema, 'output', depth);
    throw error;
  }
}
