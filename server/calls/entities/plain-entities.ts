import { type Codec, codecOf, valueOfWire } from '../../../shared/model/codec.js';
import type { Field } from '../../../shared/model/entity-type.js';
import type { Table } from '../../../shared/wire/tables.js';
import { type Place, packValue } from '../../../shared/wire/values.js';
import type { ActiveCall } from '../active-call.js';
import type { Answer } from '../runtime.js';
import { type ReplyEntity, ReplyGraph } from './reply-graph.js';

/** A converter's class cannot travel, so its column's value does, as to any client without classes. */
const codecFor = (field: Field): Codec => (field.convert ? codecOf({ ...field, convert: undefined }) : field.codec);

/** What objects take beyond their tables, since each repeats its fields' names. */
export const bytesOfNames = (tables: readonly Table[] = []): number =>
  tables.reduce((sum, { rows, fields }) => sum + rows.length * fields.join().length, 0);

/** For a client that asked for `plain`: the tables as objects that it can read without a model. */
export function withPlainEntities(call: ActiveCall, answer: Answer): Answer {
  if (!call.extras.plain || !answer.extras?.tables) return answer;
  const { tables, ...extras } = answer.extras;
  const graph = new ReplyGraph(call.runtime.data.tables.model, tables);
  const places = new Map<object, Place>();
  for (const [table, entities] of graph.entities.entries())
    for (const entity of entities) places.set(entity, [table, entity.at]);
  const placeOf = (value: object): Place | undefined => places.get(value);

  const objectsOf = (entities: ReplyEntity[]): object[] => {
    const [first] = entities;
    if (!first) return [];
    const { type, table } = first;
    const fields = type.fields.map((field) => ({ field, codec: codecFor(field) }));
    const relations = [...type.relations.values()].filter((relation) => call.clientAccess.canShow(relation));
    return entities.map((entity) => {
      const object: Record<string, unknown> = {};
      const put = (name: string, value: unknown): void => {
        if (value !== undefined) object[name] = packValue(value, name, placeOf);
      };
      for (const { field, codec } of fields) put(field.name, valueOfWire(codec, entity.row[field.index]));
      for (const relation of relations) {
        const { kind, foreignKey, name } = relation;
        const hasNoParent = kind === 'belongsTo' && foreignKey.fields.some(({ index }) => entity.row[index] === null);
        const related = graph.related(entity, relation);
        put(name, related === undefined && hasNoParent ? null : related);
      }
      for (const [name, values] of Object.entries(table.transients ?? {})) object[name] = values[entity.at];
      return object;
    });
  };
  return { value: answer.value, extras: { ...extras, objects: graph.entities.map(objectsOf) } };
}
