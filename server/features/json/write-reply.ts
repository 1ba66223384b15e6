// A call's reply as JSON.
import { hasUnusualNumbers, RawJson, writeJsonText } from '../../../shared/model/json-text.js';
import type { Model } from '../../../shared/model/model.js';
import type { WireError, WireReply } from '../../../shared/wire/envelope.js';
import { isPlainObject } from '../../../shared/wire/values.js';
import type { ActiveCall } from '../../calls/active-call.js';
import { type JsonObject, newObject } from './exact-json.js';
import { base64Of, fieldToJson } from './field-json.js';
import { type ReplyEntity, ReplyGraph } from '../../calls/entities/reply-graph.js';
import { unpackReply } from '../../calls/entities/unpack.js';

// Common JSON parsers give up at a depth of 64, and each entity in a collection takes two levels.
const DEEPEST_ENTITY = 24;

/** The objects of a reply that are entities, and their form. */
interface Entities {
  readonly all: ReadonlySet<object>;
  write(entity: object): unknown;
}

/** Service code may have put other things into what it read from a JSON column. */
function isJsonValue(value: unknown, entities?: Entities): boolean {
  if (typeof value === 'number') return Number.isFinite(value);
  if (typeof value !== 'object' || value === null) return true;
  const isHolder = Array.isArray(value) || (isPlainObject(value) && !entities?.all.has(value));
  return isHolder && Object.values(value).every((item) => isJsonValue(item, entities));
}

export function valueToJson(value: unknown, entities?: Entities): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))) return String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Uint8Array) return base64Of(value);
  if (hasUnusualNumbers(value) && isJsonValue(value, entities)) return new RawJson(writeJsonText(value) ?? 'null');
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, (item) => valueToJson(item, entities));
  if (entities?.all.has(value)) return entities.write(value);
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, valueToJson(member, entities)]));
}

/** Each entity is written once, at the shallowest place where it occurs, and is a `$ref` everywhere else. */
export function resultToJson(call: ActiveCall, [, , packed, extras]: WireReply): JsonObject {
  if (!extras?.tables) return { result: valueToJson(unpackReply(packed)) ?? null };
  const graph = new ReplyGraph(call.runtime.data.tables.model, extras.tables);
  const all = new Set<object>(graph.entities.flat());
  const written = new Map<ReplyEntity, { json: JsonObject; depth: number }>();
  const included: JsonObject[] = [];
  let ids = 0;

  const place = (entity: ReplyEntity, depth: number): JsonObject => {
    let json = written.get(entity)?.json;
    if (!json) {
      json = Object.assign(newObject(), { $id: undefined });
      written.set(entity, { json, depth: depth % DEEPEST_ENTITY });
      if (depth < DEEPEST_ENTITY) return json;
      included.push(json);
    }
    return { $ref: (json.$id ??= String(++ids)) };
  };
  const write = (value: unknown, depth: number): unknown =>
    valueToJson(value, { all, write: (entity) => place(entity as ReplyEntity, depth) });
  const unpack = (value: unknown): unknown => unpackReply(value, ([table, row]) => graph.entities[table]?.[row]);

  const result = write(unpack(packed), 0) ?? null;
  for (const [entity, { json, depth }] of written) {
    const { type, row, table, at } = entity;
    json.$state = table.changes?.[at] === false ? 'removed' : table.rows[at] ? undefined : 'added';
    for (const field of type.fields)
      if (row[field.index] !== undefined) json[field.name] = fieldToJson(field, row[field.index]);
    for (const relation of type.relations.values())
      if (call.clientAccess.canShow(relation)) json[relation.name] = write(graph.related(entity, relation), depth + 1);
    for (const [name, values] of Object.entries(table.transients ?? {}))
      json[name] = write(unpack(values[at]), depth + 1);
  }
  return { result, included: included.length ? included : undefined };
}

export function errorToJson(model: Model, { details, issues, conflicts, ...rest }: WireError): JsonObject {
  const stored = (type: string, theirs: Record<string, unknown>): JsonObject =>
    Object.fromEntries(
      model
        .type(type)
        .fields.filter(({ name }) => Object.hasOwn(theirs, name))
        .map((field) => [field.name, fieldToJson(field, theirs[field.name])]),
    );
  const error = {
    ...rest,
    details: valueToJson(unpackReply(details)),
    issues: issues?.map(({ type, field, message }) => ({ entity: type, field, message })),
    conflicts: conflicts?.map(({ type, theirs }) => ({ entity: type, theirs: theirs && stored(type, theirs) })),
  };
  return { error };
}
