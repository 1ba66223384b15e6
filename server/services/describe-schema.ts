// A parameter's or a result's schema as JSON Schema.
import { type $ZodType, toJSONSchema } from 'zod/v4/core';
import type { ValueDescription } from '../../shared/model/description.js';
import { entityNameOf, isEntityClass } from '../../shared/model/mapping.js';
import type { EntityClass } from '../../shared/model/spec.js';
import { entityClassOf, isZod } from './arguments.js';
import type { ValueSchema } from './decorators.js';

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

function describeZod(schema: $ZodType, io: 'input' | 'output', depth: number): JsonSchema {
  const { $schema: _dialect, ...described } = toJSONSchema(schema, {
    io,
    unrepresentable: 'any',
    override: ({ zodSchema, jsonSchema }) => void Object.assign(jsonSchema, jsonFormOf(zodSchema, depth)),
  });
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
