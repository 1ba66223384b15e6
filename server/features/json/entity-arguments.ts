// Entities among JSON arguments: nested objects, joined by `$id` and `$ref`.
import { badRequest } from '../../../shared/errors.js';
import { sameWire } from '../../../shared/model/codec.js';
import {
  type EntityType,
  type Field,
  type ForeignKey,
  isToMany,
  keyOf,
  type KeyValue,
  type Relation,
} from '../../../shared/model/entity-type.js';
import type { Table } from '../../../shared/wire/tables.js';
import { ChangeSet, type Draft } from './change-set.js';
import { isJsonObject, type JsonObject } from './exact-json.js';
import { fieldFromJson } from './field-json.js';

const CONTROLS = new Set(['$id', '$state', '$original', '$type']);

/** The objects of a request that have an `$id`; undefined for one that is ambiguous. */
export type Definitions = Map<unknown, JsonObject | undefined>;

interface Link {
  readonly child: Draft;
  readonly foreignKey: ForeignKey;
  readonly parent: Draft | null;
}

function fieldNamed(type: EntityType, name: string): Field {
  const field = type.fieldsByName.get(name);
  if (field && !field.internal) return field;
  const facts = { entity: type.name, field: name.slice(0, 200) };
  throw badRequest(`${type.name} has no field ${facts.field}.`, facts);
}

export class EntityArguments {
  private readonly changeSet = new ChangeSet();
  private readonly sources = new Map<Draft, JsonObject>();
  private readonly byId = new Map<unknown, Draft>();
  private readonly byKey = new Map<EntityType, Map<KeyValue | undefined, Draft>>();
  private readonly links: Link[] = [];
  private readonly pairs: Array<[Draft, Relation, Draft]> = [];

  constructor(private readonly definitions: Definitions) {}

  /** What it relates to is read later, so that a long chain of references needs no stack. */
  draftOf(type: EntityType, given: unknown): Draft {
    if (!isJsonObject(given)) throw badRequest(`A ${type.name} must be given as an object.`, { entity: type.name });
    const json = '$ref' in given ? this.definitions.get(given.$ref) : given;
    if (!json || (json !== given && Object.keys(given).length > 1))
      throw badRequest('A $ref must stand alone, and name the $id of exactly one entity in the request.');
    if (json.$id !== undefined && this.definitions.get(json.$id) !== json)
      throw badRequest('Two objects of the request have the same $id.');
    const known = this.byId.get(json.$id);
    if ((known?.type.name ?? json.$type ?? type.name) !== type.name)
      throw badRequest(`Another entity was given where a ${type.name} belongs.`, { entity: type.name });
    const draft = known ?? this.sameRow(type, json);
    if (json.$id !== undefined) this.byId.set(json.$id, draft);
    return draft;
  }

  toTables(): Table[] | undefined {
    for (const [draft, json] of this.sources) this.readMembers(draft, json);
    const unsettled = new Map<Draft, Link[]>([...this.sources.keys()].map((draft) => [draft, []]));
    for (const link of this.links) unsettled.get(link.child)?.push(link);
    for (const draft of this.sources.keys()) this.settle(draft, unsettled);
    for (const { child, foreignKey, parent } of this.links) {
      if (parent) child.link(foreignKey, parent);
      else child.pointAt(foreignKey, null);
    }
    for (const [owner, { foreignKey, onward }, target] of this.pairs) {
      if (!onward || (owner.stored && target.stored)) continue;
      const link = this.changeSet.add(onward.child);
      link.link(foreignKey, owner);
      link.link(onward, target);
    }
    return this.sources.size ? this.changeSet.toTables() : undefined;
  }

  /** A row may be named by its key any number of times, but described only once. */
  private sameRow(type: EntityType, json: JsonObject): Draft {
    const row = type.fields.map((field) =>
      field.key && json[field.name] !== undefined ? fieldFromJson(field, json[field.name]) : undefined,
    );
    const key = keyOf(type.key, row);
    const drafts = this.byKey.get(type) ?? new Map<KeyValue | undefined, Draft>();
    const known = key === undefined ? undefined : drafts.get(key);
    const draft = known ?? this.changeSet.add(type);
    this.byKey.set(type, drafts.set(key, draft));
    const describes = (given: JsonObject): boolean =>
      Object.keys(given).some((name) => name !== '$id' && !type.fieldsByName.get(name)?.key);
    if (!known) this.sources.set(draft, json);
    else if (describes(json)) {
      if (describes(this.sources.get(draft) as JsonObject))
        throw badRequest(`The request describes the same ${type.name} twice. Use $id and $ref.`, { entity: type.name });
      // Moved to the end, in case it has been read already.
      this.sources.delete(draft);
      this.sources.set(draft, json);
    }
    return draft;
  }

  private readMembers(draft: Draft, json: JsonObject): void {
    const { type } = draft;
    for (const [name, value] of Object.entries(json)) {
      const relation = type.relations.get(name);
      if (CONTROLS.has(name) || type.spec.transients?.includes(name)) continue;
      if (relation && !relation.internal) {
        if (!relation.transient) this.readRelation(draft, relation, value);
        continue;
      }
      const field = fieldNamed(type, name);
      if (!field.transient) draft.changes[field.index] = fieldFromJson(field, value);
    }
  }

  private readRelation(draft: Draft, relation: Relation, json: unknown): void {
    const { kind, foreignKey, target, owner, name } = relation;
    if (kind === 'belongsTo') {
      this.links.push({ child: draft, foreignKey, parent: json === null ? null : this.draftOf(target, json) });
      return;
    }
    if (isToMany(relation) && !Array.isArray(json))
      throw badRequest(`${owner.name}.${name} must be a list.`, { entity: owner.name, field: name });
    draft.collections.add(foreignKey);
    for (const item of json === null ? [] : [json].flat()) {
      const child = this.draftOf(target, item);
      if (relation.onward) this.pairs.push([draft, relation, child]);
      else this.links.push({ child, foreignKey, parent: draft });
    }
  }

  /** Decides whether an entity is stored or new. Its key may come from parents, so those are decided first. */
  private settle(first: Draft, unsettled: Map<Draft, Link[]>): void {
    const waiting: Array<[Draft, Link[]]> = [];
    const open = (draft: Draft | null): boolean => {
      const links = draft && unsettled.get(draft);
      if (!links) return false;
      unsettled.delete(draft);
      waiting.push([draft, links.filter(({ foreignKey }) => foreignKey.fields.some((field) => field.key))]);
      return true;
    };
    open(first);
    for (let next = waiting.at(-1); next; next = waiting.at(-1)) {
      const [draft, links] = next;
      if (links.some(({ parent }) => open(parent))) continue;
      waiting.pop();
      for (const { foreignKey, parent } of links) if (parent) draft.link(foreignKey, parent);
      this.readState(draft, this.sources.get(draft) as JsonObject);
    }
  }

  private readState(draft: Draft, { $state: state, $original: original = {} }: JsonObject): void {
    const { type, changes } = draft;
    const facts = { entity: type.name };
    if (state !== undefined && state !== 'added' && state !== 'removed')
      throw badRequest('$state must be "added" or "removed".', facts);
    if (!isJsonObject(original)) throw badRequest('$original must be an object of field values.', facts);
    if (state === 'added' || draft.parents.size || keyOf(type.key, changes) === undefined) {
      if (state === 'removed') throw badRequest(`A removed ${type.name} needs its key.`, facts);
      return;
    }
    const stored = type.fields.map(({ key, version, readOnly, index }) => {
      const wire = key || version ? changes[index] : undefined;
      if (key || version || readOnly) changes[index] = undefined;
      return wire;
    });
    for (const [name, value] of Object.entries(original)) {
      const field = fieldNamed(type, name);
      if (!field.key) stored[field.index] = fieldFromJson(field, value);
      if (sameWire(stored[field.index], changes[field.index])) changes[field.index] = undefined;
    }
    draft.stored = stored;
    draft.removed = state === 'removed';
  }
}
