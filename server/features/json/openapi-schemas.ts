// The JSON Schemas of an OpenAPI document.
import type { EntityDescription, FieldDescription } from '../../../shared/model/description.js';
import { isJsonObject, type JsonObject } from './exact-json.js';
import { baseType, isListType } from './field-json.js';

const text = { type: 'string' };
export const objectOf = (properties: JsonObject, required?: string[]): JsonObject => ({
  type: 'object',
  properties,
  required,
});
export const refTo = (name: string): JsonObject => ({ $ref: `#/components/schemas/${name}` });

const typeSchemas = new Map<string, JsonObject>(
  Object.entries({
    int2: { type: 'integer', minimum: -32_768, maximum: 32_767 },
    int4: { type: 'integer', format: 'int32' },
    int8: { type: 'string', format: 'int64', pattern: '^-?\\d+$' },
    float4: { type: 'number', format: 'float' },
    float8: { type: 'number', format: 'double' },
    numeric: { type: 'string', format: 'decimal' },
    bool: { type: 'boolean' },
    uuid: { type: 'string', format: 'uuid' },
    date: { type: 'string', format: 'date' },
    timestamptz: { type: 'string', format: 'date-time' },
    bytea: { type: 'string', contentEncoding: 'base64' },
    json: {},
    jsonb: {},
  }),
);

const errorMembers = {
  code: text,
  message: text,
  requestId: text,
  entity: text,
  field: text,
  constraint: text,
  details: {},
  fields: { type: 'array', items: text },
  issues: { type: 'array', items: objectOf({ entity: text, field: text, message: text }) },
  conflicts: { type: 'array', items: objectOf({ entity: text, theirs: { type: ['object', 'null'] } }) },
};
const errorSchema = objectOf({ error: objectOf(errorMembers, ['code', 'message']) }, ['error']);

const entityControls = {
  $id: { ...text, description: 'Names this object for a $ref elsewhere in the message.' },
  $ref: { ...text, description: 'Stands alone, for the object with this $id.' },
  $state: { ...text, enum: ['added', 'removed'] },
  $original: { type: 'object', writeOnly: true, description: 'Values that the row must still hold.' },
};

function fieldSchema(field: FieldDescription): JsonObject {
  const { type, nullable, maxLength, values, description, readOnly, rights } = field;
  const orNull = (schema: JsonObject): JsonObject =>
    schema.type ? { ...schema, type: [schema.type, 'null'], enum: schema.enum && [...(values ?? []), null] } : schema;
  const item = { ...(typeSchemas.get(baseType(type)) ?? text), maxLength, enum: values };
  const schema = isListType(type) ? { type: 'array', items: orNull(item) } : item;
  return { ...(nullable ? orNull(schema) : schema), description, readOnly, writeOnly: rights.read ? undefined : true };
}

/** The schemas that operations share. */
export class Components {
  readonly schemas = new Map<string, unknown>([['TierwireError', errorSchema]]);
  private readonly entityNames = new Map<string, string>();

  constructor(private readonly entities: readonly EntityDescription[]) {}

  /** A schema of a method, with its entities and its own definitions moved here. */
  adopt(root: JsonObject, label: string): unknown {
    const { $defs: definitions = {}, ...body } = root as { $defs?: Record<string, JsonObject> };
    const moved = new Map<string, string>();
    const follow = (pointer: string): JsonObject => {
      let name = moved.get(pointer);
      if (name === undefined) {
        moved.set(pointer, (name = this.claim(label)));
        const key = pointer.slice('#/$defs/'.length).replaceAll('~1', '/').replaceAll('~0', '~');
        this.schemas.set(name, copy(pointer === '#' ? body : (definitions[key] ?? {})));
      }
      return refTo(name);
    };
    const copy = (schema: unknown): unknown => {
      if (Array.isArray(schema)) return schema.map(copy);
      if (!isJsonObject(schema)) return schema;
      if (typeof schema['x-entity'] === 'string') return this.entity(schema['x-entity']);
      if (schema.$defs) return this.adopt(schema, label);
      const members = Object.fromEntries(Object.entries(schema).map(([key, value]) => [key, copy(value)]));
      return typeof schema.$ref === 'string' ? { ...members, ...follow(schema.$ref) } : members;
    };
    return copy(body);
  }

  private entity(entityName: string): JsonObject {
    const entity = this.entities.find(({ name }) => name === entityName);
    if (!entity) return { type: 'object' };
    let name = this.entityNames.get(entityName);
    if (name !== undefined) return refTo(name);
    this.entityNames.set(entityName, (name = this.claim(entityName)));
    const relations = entity.relations.map(({ name: relation, kind, target }) => {
      const items = this.entity(target);
      return [relation, kind.endsWith('Many') ? { type: 'array', items } : { anyOf: [items, { type: 'null' }] }];
    });
    const fields = entity.fields.map((field) => [field.name, fieldSchema(field)]);
    // Tools take any member called $ref for a reference, so the controls are given as patterns.
    const controls = Object.entries(entityControls).map(([control, schema]) => [`^\\${control}$`, schema]);
    this.schemas.set(name, {
      ...objectOf(Object.fromEntries([...fields, ...relations]) as JsonObject),
      patternProperties: Object.fromEntries(controls),
      title: entityName,
      description: entity.description,
    });
    return refTo(name);
  }

  private claim(wanted: string): string {
    const base = wanted.replace(/[^\w.-]/gu, '_');
    let name = base;
    for (let count = 2; this.schemas.has(name); count++) name = `${base}${count}`;
    this.schemas.set(name, {});
    return name;
  }
}
