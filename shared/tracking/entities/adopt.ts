import { badRequest, TierwireError } from '../../errors.js';
import { type EntityType, isToMany, type Relation, slots } from '../../model/entity-type.js';
import { describeValue } from '../../describe-value.js';
import { writeField } from '../changes/fields.js';
import type { Collection } from '../graph/collection.js';
import { collectionOf } from '../graph/links.js';
import { restore } from '../graph/removal.js';
import { Entry, entryOf } from '../state/entry.js';
import type { Tracker } from '../state/tracker.js';
import { transfer } from '../state/transitions.js';
import { bindEntity } from './accessors.js';
import { addChildren } from './children.js';
import { listViewOf } from './list-view.js';
import { readRelation, writeRelation } from './relations.js';

/** The relations of adopted objects that are still to be followed; a list, so that a long chain needs no recursion. */
let unfollowed: Array<[Entry, Relation, unknown]> | undefined;

/** Makes `tracker` hold `value` and all that it refers to. An object that it has not seen becomes a new entity. */
export function adopt(tracker: Tracker, value: unknown, expected?: EntityType): Entry {
  const object = typeof value === 'object' && !Array.isArray(value) ? value : null;
  const known = object && entryOf(object);
  const type = known
    ? known.type
    : object && (tracker.model.typeOf(object) ?? (expected?.spec.class ? undefined : expected));
  if (!object || !type || (expected && type.name !== expected.name)) {
    const wanted = expected ? `an entity of type ${expected.name}` : 'an entity';
    throw badRequest(`Expected ${wanted}, but got ${type?.name ?? describeValue(value)}.`);
  }
  if (known) return readmit(tracker, known);
  return admitNew(tracker, type, object, object);
}

/** Makes `object` a new entity, with the members of `source`. */
export function admitNew(tracker: Tracker, type: EntityType, object: object, source: object): Entry {
  if (type.readOnly)
    throw new TierwireError('FORBIDDEN', `${type.name} is read-only, so none can be added.`, { entity: type.name });
  const record = source as Record<string, unknown>;
  const values = type.fields.map((field) => record[field.name]);
  const outermost = !unfollowed;
  const entry = new Entry(type, tracker, slots(values.length), undefined);
  unfollowed ??= [];
  try {
    for (const relation of type.relations.values()) {
      const related = record[relation.name];
      if (related !== undefined) unfollowed.push([entry, relation, related]);
    }
    bindEntity(entry, object);
    for (const field of type.fields)
      if (values[field.index] !== undefined) writeField(entry, field, values[field.index]);
    tracker.touch(entry);
    if (outermost) for (const [owner, relation, related] of unfollowed) follow(owner, relation, related);
    return entry;
  } finally {
    if (outermost) unfollowed = undefined;
  }
}

/** Adds to what is there: another adopted object may already have named `owner` as its parent or child. */
function follow(owner: Entry, relation: Relation, related: unknown): void {
  if (isToMany(relation) && Array.isArray(related)) {
    const collection = collectionOf(owner, relation.foreignKey) as Collection;
    if (!collection.members.size) addChildren(listViewOf(collection, relation), [...(related as unknown[])]);
    else if (related.length)
      writeRelation(owner, relation, [...(related as unknown[]), ...listViewOf(collection, relation).read()]);
  } else if (related !== null || !(relation.foreignKey.owned || readRelation(owner, relation)))
    writeRelation(owner, relation, related);
}

function readmit(tracker: Tracker, entry: Entry): Entry {
  if (entry.tracked && entry.tracker === tracker) return entry;
  const { name } = entry.type;
  if (entry.tracked || entry.tracker.userSession?.ended || tracker.model.types.get(name) !== entry.type) {
    throw badRequest(
      `This ${name} belongs to another context or user, or to an untracked result. Load it in this context.`,
    );
  }
  if (entry.stored && tracker.identities.find(entry.type, entry.stored)) {
    throw badRequest(`The context already holds another object for this ${name}.`);
  }
  if (entry.tracker !== tracker) transfer(entry, tracker);
  restore(entry);
  return entry;
}
