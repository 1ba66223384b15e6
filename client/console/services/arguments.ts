import { badRequest, TierwireError } from '../../../shared/errors.js';
import type { EntityDescription, FieldDescription, MethodDescription } from '../../../shared/model/description.js';
import { writeJsonText } from '../../../shared/model/json-text.js';
import type { AnyEntity } from '../../../shared/query/types.js';
import type { Context } from '../../context/context.js';
import type { Session } from '../session.js';
import { type Builder, build, type Schema } from './schema.js';

export function buildArguments<T>(builder: Builder<T>, method: MethodDescription, args: unknown[]): T[] {
  return args.map((value, at) => {
    const { schema = {}, optional = false } = method.parameters[at] ?? {};
    // JSON has no undefined, so null stands for an optional argument that is left out.
    const omitted = optional && value === null && !JSON.stringify(schema).includes('"null"');
    return build(builder, omitted ? undefined : value, schema, schema);
  });
}

export function schemaOfField({ type, values, nullable, exact }: FieldDescription): Schema {
  const base = type.replace('[]', '');
  const known: Record<string, Schema> = {
    int2: { type: 'integer' },
    int4: { type: 'integer' },
    int8: { type: 'string', 'x-tierwire': 'bigint' },
    float4: { type: 'number' },
    float8: { type: 'number' },
    bool: { type: 'boolean' },
    json: {},
    jsonb: {},
    date: { type: 'string', format: 'date' },
    bytea: { type: 'string', 'x-tierwire': 'bytes' },
    timestamptz: exact ? { type: 'string' } : { type: 'string', format: 'date-time', 'x-tierwire': 'date' },
  };
  const item: Schema = values ? { enum: [...values] } : (known[base] ?? { type: 'string' });
  const whole: Schema = base === type ? item : { type: 'array', items: item };
  return nullable && (whole.type || whole.enum) ? { anyOf: [whole, { type: 'null' }] } : whole;
}

/** With its whole key, an object stands for a stored row and the changes to it; without, for a new entity. */
export function splitEntity<T>(builder: Builder<T>, entity: EntityDescription, values: Record<string, unknown>) {
  const members = Object.entries(values).map(([name, value]): [string, T] => {
    const field = entity.fields.find((each) => each.name === name);
    if (!field) throw badRequest(`${entity.name} has no field ${name}.`);
    return [name, build(builder, value, schemaOfField(field), {})];
  });
  const key = members.filter(([name]) => entity.key.includes(name));
  const keyed = key.length > 0 && key.length === entity.key.length;
  return { members, key: keyed ? key : undefined, changes: members.filter((member) => !key.includes(member)) };
}

export function describedEntity(entities: Session['entities'], name: string): EntityDescription {
  const entity = entities.get(name);
  if (!entity) throw new TierwireError('FORBIDDEN', `You may not use ${name}, so you cannot pass one.`);
  return entity;
}

function specialValue(kind: NonNullable<Schema['x-tierwire']>, content: unknown): unknown {
  try {
    if (kind === 'bigint') return BigInt(content as string);
    if (kind === 'bytes') return Uint8Array.from(atob(content as string), (character) => character.charCodeAt(0));
    if (kind === 'map') return new Map(content as Array<[unknown, unknown]>);
    if (kind === 'set') return new Set(content as unknown[]);
    return new Date(new Date(content as string).toISOString());
  } catch {
    const expected = {
      bigint: 'a whole number',
      bytes: 'base64',
      map: 'a list of pairs',
      set: 'a list',
      date: 'a date',
    };
    throw badRequest(`${writeJsonText(content)} is not ${expected[kind]}.`);
  }
}

/** Rebuilds a value as it is, for builders that have to wait for its entities. */
export const copying: Omit<Builder<Promise<unknown>>, 'entity'> = {
  plain: (value) => Promise.resolve(value),
  list: (items) => Promise.all(items),
  object: async (members) =>
    Object.fromEntries(await Promise.all(members.map(async ([name, value]) => [name, await value] as const))),
  special: (_, content) => content,
};

/** The real arguments, with their entities read into `context`. */
export function realArguments(
  context: Context,
  entities: Session['entities'],
  method: MethodDescription,
  args: unknown[],
): Promise<unknown[]> {
  const objectOf = (members: Array<[string, Promise<unknown>]>) => copying.object(members) as Promise<AnyEntity>;
  const builder: Builder<Promise<unknown>> = {
    ...copying,
    special: async (kind, content) => specialValue(kind, await content),
    async entity(name, values) {
      const entity = describedEntity(entities, name);
      const { members, key, changes } = splitEntity(builder, entity, values);
      const stored = key && (await context.find(name, (await objectOf(key)) as never));
      if (stored) return Object.assign(stored, await objectOf(changes));
      // A key that the database makes up cannot be meant for a new row.
      if (key && (!changes.length || entity.fields.some((field) => field.key && field.generated)))
        throw new TierwireError('NOT_FOUND', `You can see no ${name} with that key.`);
      return context.create(name, await objectOf(members));
    },
  };
  return Promise.all(buildArguments(builder, method, args));
}
