// What reading and writing a relation property means.
import { badRequest } from '../../errors.js';
import { isToMany, type Relation } from '../../model/entity-type.js';
import { catchUp } from '../changes/rebase.js';
import { collectionOf, parentOf } from '../graph/links.js';
import { setParent } from '../graph/moves.js';
import type { Entry } from '../state/entry.js';
import { replaceChildren } from './children.js';
import { listViewOf } from './list-view.js';

export function readRelation(entry: Entry, relation: Relation): object | null | undefined {
  const { foreignKey } = relation;
  if (relation.kind === 'belongsTo') {
    const parent = parentOf(entry, foreignKey);
    if (parent) return parent.entity;
    return foreignKey.fields.some((field) => entry.values[field.index] === null) ? null : undefined;
  }
  const collection = collectionOf(entry, foreignKey);
  if (!collection) return undefined;
  return isToMany(relation)
    ? listViewOf(collection, relation).read()
    : (collection.members.values().next().value?.entity ?? null);
}

export function writeRelation(entry: Entry, relation: Relation, value: unknown): void {
  if (value === undefined) return;
  const { foreignKey, name } = relation;
  if (relation.kind === 'belongsTo') {
    setParent(entry, foreignKey, value === null ? null : entry.tracker.adopt(value, relation.target));
    return catchUp(entry.tracker);
  }
  const facts = { entity: entry.type.name, field: name };
  const collection = collectionOf(entry, foreignKey);
  if (!collection) throw badRequest(`Load ${facts.entity}.${name} before replacing it.`, facts);
  if (!isToMany(relation)) replaceChildren(listViewOf(collection, relation), value === null ? [] : [value]);
  else if (Array.isArray(value)) replaceChildren(listViewOf(collection, relation), [...(value as unknown[])]);
  else throw badRequest(`${facts.entity}.${name} must be an array.`, facts);
}
