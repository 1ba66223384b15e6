import type { ForeignKey } from '../../model/entity-type.js';
import { isEdited } from '../changes/rebase.js';
import { hasMoved, link, openCollection, parentOf } from '../graph/links.js';
import type { Entry } from '../state/entry.js';
import { isAhead, type Read } from '../state/timeline.js';

/**
 * Loads each parent's collection with the children that a read listed, as far as unsaved edits and newer
 * replies do not say otherwise.
 */
export function fillCollections(foreignKey: ForeignKey, listed: ReadonlyMap<Entry, Entry[]>, read: Read): void {
  const opened = new Set<Entry>();
  // Where the foreign key is hidden, a list is all that tells a child's parent.
  const showsKey = ({ values }: Entry): boolean => foreignKey.fields.every(({ index }) => values[index] !== undefined);
  const isMovedBack = (child: Entry): boolean =>
    !!child.flight && foreignKey.fields.some((field) => isEdited(child, field));
  const movedLocally = (child: Entry): boolean =>
    hasMoved(child, foreignKey) || isMovedBack(child) || (isAhead(child, read) && showsKey(child));

  for (const [parent, children] of listed) {
    if (parent.rowDeleted) continue;
    const known = parent.collections?.[foreignKey.parentIndex];
    const collection = known ?? openCollection(parent, foreignKey);
    // Rows without a key have no identity, so every read brings other objects.
    if (!foreignKey.child.key.length) collection.members = new Set(children);
    else
      for (const child of children)
        if (!movedLocally(child) || parentOf(child, foreignKey) === parent) link(child, foreignKey, parent);
    if (!known) opened.add(parent);
    if (!known || !foreignKey.child.key.length) {
      collection.changed();
      continue;
    }
    const present = new Set(children);
    for (const child of [...collection.members]) {
      if (present.has(child) || child.tracker.pending.has(child) || isMovedBack(child)) continue;
      if (!isAhead(child, read)) collection.delete(child);
    }
    collection.reorder(children);
  }

  const [first] = opened;
  if (!first) return;
  const { tracker } = first;
  const isLatest =
    tracker.timeline.writes === read.since && (tracker.onServer || tracker.timeline.reads === read.order);
  const unknownToRead = isLatest
    ? []
    : [...opened].flatMap(({ stored }) => (stored ? tracker.children.of(foreignKey, stored) : []));
  for (const child of [...tracker.pending, ...unknownToRead.filter((other) => isAhead(other, read))]) {
    const parent = child.type === foreignKey.child && parentOf(child, foreignKey);
    if (parent && opened.has(parent)) link(child, foreignKey, parent);
  }
}
