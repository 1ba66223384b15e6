// The body of a write, as drafts of a change set.
import { badRequest, hasCode } from '../../../../shared/errors.js';
import {
  type EntityType,
  type Field,
  type ForeignKey,
  isToMany,
  type Relation,
  type Row,
} from '../../../../shared/model/entity-type.js';
import { allOf, type Expression } from '../../../../shared/query/tree.js';
import { ChangeSet, type Draft } from '../../json/change-set.js';
import { isJsonObject, type JsonObject, parseJson } from '../../json/exact-json.js';
import { quoted, unsupported } from '../errors.js';
import type { Exchange } from '../exchange.js';
import { isRelation, NAMESPACE } from '../names.js';
import { equalTo, resolve, rowOf } from '../read/resource.js';
import type { Expansion } from '../url/shape.js';
import { fromOData } from '../values.js';

export function bodyOf({ request: { body, headers }, limits }: Exchange): JsonObject {
  const isJson = /^application\/json\b/i.test(headers['content-type'] ?? 'application/json');
  const json = isJson && Buffer.isBuffer(body) ? parseJson(body, limits) : body;
  if (!isJson || !isJsonObject(json))
    throw badRequest('The request needs a JSON object as its body, of type application/json.');
  return json;
}

/** Control information, whose `odata.` prefix is optional. */
export const control = (json: JsonObject, name: string): unknown => json[`@odata.${name}`] ?? json[`@${name}`];

/** What a change without a precondition says about the row: its key, and the version that the save insists on. */
export const identityOf = ({ fields }: EntityType, row: Row): Row =>
  fields.map(({ key, version, index }) => (key || version ? row[index] : undefined));

/** Clients with typed entities send null for what the database is yet to supply. */
const isSupplied = ({ readOnly, version, generated, nullable }: Field): boolean =>
  !!(readOnly || version || (generated && !nullable));

function pointsAt({ fields, references }: ForeignKey, row: Row): Expression | undefined {
  const values = references.map(({ index }) => row[index]);
  return equalTo(fields, values);
}

export class Payload {
  readonly changes = new ChangeSet();
  /** Of stored rows, by their paths. */
  private readonly drafts = new Map<string, Draft>();

  constructor(private readonly exchange: Exchange) {}

  /** Gives the relations that had new entities in them, for the response to expand. */
  async fill(draft: Draft, json: unknown): Promise<Expansion[]> {
    const { type } = draft;
    const { names, format } = this.exchange;
    if (!isJsonObject(json)) throw badRequest(`A ${type.name} must be a JSON object.`, { entity: type.name });
    const declared = control(json, 'type');
    if (typeof declared === 'string' && declared.split('#').at(-1) !== `${NAMESPACE}.${names.ofType(type)}`)
      throw badRequest(`A ${type.name} belongs here, not ${quoted(declared)}.`);
    const related: Array<[Relation, unknown, boolean]> = [];
    for (const [key, value] of Object.entries(json)) {
      const [name = '', annotation] = key.split('@');
      const binds = /^(odata\.)?bind$/.test(annotation ?? '');
      if (/^(odata\.)?(delta|removed)$/.test(annotation ?? '')) throw unsupported('A delta payload');
      if (annotation !== undefined && !binds) continue;
      const member = names.member(type, name);
      if (isRelation(member)) related.push([member, value, binds]);
      else if (binds) throw badRequest(`${name} is no relation, so it cannot be bound.`, { field: member.name });
      else if (!member.transient && !(value === null && !draft.stored && isSupplied(member)))
        draft.changes[member.index] = fromOData(member, value, format);
    }
    const expansions: Expansion[] = [];
    for (const [relation, value, binds] of related)
      expansions.push(...(await this.fillRelation(draft, relation, value, binds)));
    return expansions;
  }

  private async fillRelation(draft: Draft, relation: Relation, value: unknown, binds: boolean): Promise<Expansion[]> {
    const { name, owner, target } = relation;
    if (isToMany(relation) !== Array.isArray(value)) {
      const must = isToMany(relation) ? 'must' : 'must not';
      throw badRequest(`${owner.name}.${name} ${must} be a list.`, { entity: owner.name, field: name });
    }
    if (value === null && relation.kind === 'belongsTo') draft.pointAt(relation.foreignKey, null);
    else if (draft.stored && (value === null || (!binds && isToMany(relation))))
      throw unsupported(`Replacing ${name} as part of an update`);
    const nested = new Map<Relation, Expansion>();
    const bound = new Map<string, Row>();
    for (const item of value === null ? [] : [value].flat()) {
      const id = binds ? item : isJsonObject(item) ? control(item, 'id') : undefined;
      const hasValues = !binds && isJsonObject(item) && Object.keys(item).some((key) => !key.startsWith('@'));
      if (hasValues && (id !== undefined || draft.stored))
        throw unsupported(`Changing the entity in ${name} as part of this request`);
      if (id !== undefined) {
        const row = await this.referenced(relation, id);
        bound.set(this.exchange.pathOf(target, row), row);
        continue;
      }
      const other = this.changes.add(target);
      for (const expansion of await this.fill(other, item)) nested.set(expansion.relation, expansion);
      this.join(draft, relation, other);
    }
    for (const row of bound.values()) await this.bind(draft, relation, row);
    const shown = !binds && this.exchange.access.canRead(relation);
    return shown ? [{ relation, kind: 'entities', selection: {}, expand: [...nested.values()] }] : [];
  }

  /** The row at a URL. */
  async referenced({ owner, name, target }: Relation, url: unknown): Promise<Row> {
    const facts = { entity: owner.name, field: name };
    const wrong = badRequest(`${owner.name}.${name} needs the URL of an existing ${target.name}.`, facts);
    if (typeof url !== 'string') throw wrong;
    try {
      const resource = await resolve(this.exchange, this.exchange.localPath(url));
      if (resource.type !== target || resource.isCollection || resource.field || resource.suffix) throw wrong;
      return await rowOf(this.exchange, resource);
    } catch (error) {
      throw hasCode(error, 'NOT_FOUND') ? wrong : error;
    }
  }

  /** Relates a draft to a stored row. */
  async bind(draft: Draft, relation: Relation, row: Row): Promise<void> {
    const { kind, foreignKey, onward, target } = relation;
    if (kind === 'belongsTo') draft.pointAt(foreignKey, row);
    else if (!onward) this.stored(target, row).link(foreignKey, draft);
    else if (!draft.stored || !(await this.linksBetween(draft.stored, relation, row)).length) {
      const link = this.changes.add(onward.child);
      link.link(foreignKey, draft);
      link.pointAt(onward, row);
    }
  }

  /** Relates a draft to a new entity. */
  join(draft: Draft, { kind, foreignKey, onward }: Relation, other: Draft): void {
    if (kind === 'belongsTo') draft.link(foreignKey, other);
    else if (!onward) other.link(foreignKey, draft);
    else {
      const link = this.changes.add(onward.child);
      link.link(foreignKey, draft);
      link.link(onward, other);
    }
  }

  /** A stored entity that others are tied to. Only if it changes itself is it part of the save. */
  anchor(relation: Relation, row: Row): Draft {
    const { kind, owner } = relation;
    return kind === 'belongsTo' ? this.stored(owner, row) : new ChangeSet().add(owner, row);
  }

  /** The draft of a stored row, which a save may hold only once. */
  stored(type: EntityType, row: Row, originals = identityOf(type, row)): Draft {
    const path = this.exchange.pathOf(type, row);
    const draft = this.drafts.get(path) ?? this.changes.add(type, originals);
    this.drafts.set(path, draft);
    return draft;
  }

  async linksBetween(own: Row, { foreignKey, onward = foreignKey }: Relation, other: Row): Promise<Row[]> {
    const where = allOf(pointsAt(foreignKey, own), pointsAt(onward, other));
    return (await this.exchange.read('query', { entity: onward.child.name, where })).found;
  }
}
