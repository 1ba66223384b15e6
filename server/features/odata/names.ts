// The model's names as OData's identifiers. They are the same for every caller.
import { badRequest } from '../../../shared/errors.js';
import type { EntityType, Field, Relation } from '../../../shared/model/entity-type.js';
import type { Model } from '../../../shared/model/model.js';
import { pluralOf } from '../../../shared/model/plural.js';
import type { Access } from '../../access/access.js';
import { quoted } from './errors.js';

export const NAMESPACE = 'Tierwire';
export const IDENTIFIER = String.raw`[\p{L}\p{Nl}_][\p{L}\p{Nl}\p{Nd}\p{Mn}\p{Mc}\p{Pc}\p{Cf}]*`;

export type Member = Field | Relation;

export const isRelation = (member: Member): member is Relation => 'target' in member;

const identifierOf = (name: string): string =>
  name
    .replace(/[^\p{L}\p{Nl}\p{Nd}\p{Mn}\p{Mc}\p{Pc}\p{Cf}]/gu, '_')
    .replace(/^(?![\p{L}\p{Nl}_])/u, '_')
    .replace(/^(.{120}).+/u, '$1');

class Scope<Item> {
  readonly names = new Map<Item, string>();
  private readonly items = new Map<string, Item>();

  constructor(items: readonly Item[], wanted: (item: Item) => string) {
    // A name that needs no mending is never taken by one that does.
    const isValid = (item: Item): number => Number(identifierOf(wanted(item)) === wanted(item));
    for (const item of items.toSorted((a, b) => isValid(b) - isValid(a))) {
      const name = this.unused(identifierOf(wanted(item)));
      this.names.set(item, name);
      this.items.set(name, item);
    }
  }

  unused(base: string): string {
    let name = base;
    for (let count = 2; this.items.has(name); count++) name = `${base}${count}`;
    return name;
  }

  /** Another letter case is accepted when only one name has it. */
  find(name: string): Item | undefined {
    if (this.items.has(name)) return this.items.get(name);
    const alike = [...this.items].filter(([own]) => own.toLowerCase() === name.toLowerCase());
    return alike.length === 1 ? alike[0]?.[1] : undefined;
  }
}

export class Names {
  readonly container: string;
  private readonly types: Scope<EntityType>;
  private readonly sets: Scope<EntityType>;
  private readonly members = new Map<EntityType, Scope<Member>>();

  constructor(model: Model) {
    const types = [...model.types.values()];
    this.types = new Scope(types, ({ name }) => name);
    this.sets = new Scope(types, ({ name }) => pluralOf(name));
    this.container = this.types.unused('Container');
  }

  ofType = (type: EntityType): string => this.types.names.get(type) as string;
  ofSet = (type: EntityType): string => this.sets.names.get(type) as string;
  of = (member: Member): string => this.scope(member.owner).names.get(member) as string;
  findSet = (name: string): EntityType | undefined => this.sets.find(name);
  find = (type: EntityType, name: string): Member | undefined => this.scope(type).find(name);

  /** OData gives every entity a key, so a view's rows are numbered in a property of this name. */
  rowNumber = (type: EntityType): string | undefined =>
    type.key.length ? undefined : this.scope(type).unused('rowNumber');

  member(type: EntityType, name: string): Member {
    const member = this.find(type, name);
    if (member) return member;
    const facts = { entity: type.name, field: name.slice(0, 200) };
    if (name === this.rowNumber(type)) throw badRequest(`${name} only numbers the rows of an answer.`, facts);
    throw badRequest(`${type.name} has no property ${quoted(name)}.`, facts);
  }

  readable(type: EntityType, name: string, access: Access): Member {
    const member = this.member(type, name);
    access.requireRead(member);
    return member;
  }

  private scope(type: EntityType): Scope<Member> {
    let scope = this.members.get(type);
    if (!scope) {
      const members = [...type.fields, ...type.relations.values()].filter(({ internal }) => !internal);
      this.members.set(type, (scope = new Scope(members, ({ name }) => name)));
    }
    return scope;
  }
}
