// A child's parent pointer and its parent's collection. Both follow from the child's foreign key, and change no value.
import { sameWire } from '../../model/codec.js';
import { type EntityType, type ForeignKey, keyOf, slots } from '../../model/entity-type.js';
import type { Synonym } from '../../model/synonyms.js';
import type { Entry } from '../state/entry.js';
import { Collection } from './collection.js';
import { isLinkEnd, noteLink } from './link-rows.js';

/** The parent that a row of `child` names. */
export function lookUp({ tracker, values }: Entry, foreignKey: ForeignKey, row = values): Entry | undefined {
  const { references } = foreignKey;
  const keys = tracker.parentKeys(foreignKey);
  // A parent of the very spelling may have taken the place of the one that a synonym names.
  return tracker.identities.get(references, keyOf(keys.parts, row)) ?? tracker.identities.get(references, keys.of(row));
}

/** By foreign key: what a receiver of `children` needs to find those of their parents that it is sent too. */
export function synonymsOf(
  children: readonly Entry[],
  isSent: (parent: Entry, foreignKey: ForeignKey) => boolean,
): Record<string, Synonym[]> | undefined {
  let byName: Record<string, Synonym[]> | undefined;
  for (const foreignKey of children[0]?.type.foreignKeys ?? []) {
    const found = new Set<Synonym>();
    for (const child of children) {
      const synonym = child.tracker.parentKeys(foreignKey).synonymFor(child.values);
      const parent = synonym && parentOf(child, foreignKey);
      if (synonym && parent && isSent(parent, foreignKey)) found.add(synonym);
    }
    if (found.size) byName = { ...byName, [foreignKey.name]: [...found] };
  }
  return byName;
}

export function parentOf(child: Entry, foreignKey: ForeignKey): Entry | undefined {
  const pointer = child.parents?.[foreignKey.index];
  if (pointer && (!pointer.detached || child.detached)) return pointer;
  return lookUp(child, foreignKey);
}

/** The parent that the stored row points at. */
export const formerParentOf = (child: Entry, foreignKey: ForeignKey): Entry | undefined =>
  child.stored && lookUp(child, foreignKey, child.stored);

/** The loaded collection. A new parent has no children but those given to it, so its collections count as loaded. */
export function collectionOf(parent: Entry, foreignKey: ForeignKey): Collection | undefined {
  return (
    parent.collections?.[foreignKey.parentIndex] ?? (parent.stored ? undefined : openCollection(parent, foreignKey))
  );
}

export function openCollection(parent: Entry, foreignKey: ForeignKey): Collection {
  const collection = new Collection(parent, foreignKey);
  parent.collections ??= slots(parent.type.incoming.length);
  parent.collections[foreignKey.parentIndex] = collection;
  parent.tracker.linked.add(foreignKey);
  return collection;
}

/** Points `child` at `parent` and moves it between their collections. Changes no value. */
export function link(child: Entry, foreignKey: ForeignKey, parent: Entry | undefined): void {
  const former = child.parents?.[foreignKey.index];
  const member = !child.removed && !child.detached;
  if (former !== parent || !member) former?.collections?.[foreignKey.parentIndex]?.delete(child);
  if (former !== parent) {
    child.parents ??= slots(child.type.foreignKeys.length);
    child.parents[foreignKey.index] = parent;
    if (foreignKey.reference) child.tracker.notifier.changed(child, foreignKey.reference.name);
    if (foreignKey.onward) refreshLinkedLists(child, foreignKey);
    if (parent && !child.stored && isLinkEnd(foreignKey)) noteLink(parent, child);
  }
  if (parent && member) collectionOf(parent, foreignKey)?.add(child);
}

/** When one end of a link row moves, the many-to-many list at its other end shows something else. */
function refreshLinkedLists(child: Entry, moved: ForeignKey): void {
  for (const other of child.type.foreignKeys) {
    if (!other.inverses.some((relation) => relation.onward === moved)) continue;
    const collection = child.parents?.[other.index]?.collections?.[other.parentIndex];
    if (collection?.members.has(child)) collection.changed();
  }
}

/** Links `child` to whichever parent its foreign key's value names. */
export function relink(child: Entry, foreignKey: ForeignKey): void {
  link(child, foreignKey, lookUp(child, foreignKey));
}

/** Whether `child` has another parent now than it had in `before`, which is its stored row unless given. */
export function hasMoved(
  child: Entry,
  { index, fields }: ForeignKey,
  before = child.stored,
  parentsBefore?: ReadonlyArray<Entry | undefined>,
): boolean {
  const parent = child.parents?.[index];
  if (parent && !parent.stored) return parent !== parentsBefore?.[index];
  return child.values !== before && fields.some((field) => !sameWire(child.values[field.index], before?.[field.index]));
}

/** The tracked children that point at one of `parents`, whether or not its collection is loaded. */
export function childrenOf(parents: ReadonlySet<Entry>): Array<[child: Entry, ForeignKey, parent: Entry]> {
  const candidates = new Set<Entry>();
  const types = new Set<EntityType>();
  let tracker: Entry['tracker'] | undefined;
  for (const { type, stored, collections, tracker: own } of parents) {
    for (const foreignKey of type.incoming) {
      tracker = own;
      types.add(foreignKey.child);
      for (const child of collections?.[foreignKey.parentIndex]?.members ?? []) candidates.add(child);
      for (const child of stored ? own.children.of(foreignKey, stored) : []) candidates.add(child);
    }
  }
  for (const child of tracker?.pending ?? []) if (types.has(child.type)) candidates.add(child);
  const found: Array<[Entry, ForeignKey, Entry]> = [];
  for (const child of candidates) {
    for (const foreignKey of child.type.foreignKeys) {
      const parent = child.parents?.[foreignKey.index] ?? lookUp(child, foreignKey);
      if (parent && parents.has(parent)) found.push([child, foreignKey, parent]);
    }
  }
  return found;
}
