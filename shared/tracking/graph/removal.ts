// Removing, bringing back and detaching, with what follows for the children.
import { TierwireError } from '../../errors.js';
import type { ForeignKey } from '../../model/entity-type.js';
import type { Entry, Removal } from '../state/entry.js';
import { leave, rejoin, setRemoval } from '../state/transitions.js';
import { isLinkEnd, notedLinks, noteRemoved } from './link-rows.js';
import { link, parentOf } from './links.js';
import { claimWaitingChildren, moveBack, pointAt } from './values.js';

/** Whether a child goes when its parent over this foreign key does. */
export const isDependent = (foreignKey: ForeignKey): boolean => foreignKey.owned || isLinkEnd(foreignKey);

/** A child whose key holds its parent's can never get another, so it goes the way of an owned one. */
export const needsParent = ({ owned, fields }: ForeignKey): boolean => owned || fields.every((field) => field.key);

/** By owner, the children that its removal took out of its collections. Some may have moved on since. */
const cascades = new WeakMap<Entry, Set<Entry>>();

function noteCascade(owner: Entry, child: Entry): void {
  cascades.set(owner, (cascades.get(owner) ?? new Set<Entry>()).add(child));
}

/** Whether the removal of an owner still takes `child` along. That owner will bring it back. */
function followsOwner(child: Entry): boolean {
  for (const foreignKey of child.type.foreignKeys) {
    const pointer = child.parents?.[foreignKey.index];
    const owner = isDependent(foreignKey) && (pointer?.removed ? pointer : parentOf(child, foreignKey));
    if (!owner || !owner.removed || owner === child) continue;
    noteCascade(owner, child);
    return true;
  }
  return false;
}

/** Marks `root` for deletion, with the loaded children that it owns. A new entity simply leaves. */
export function remove(root: Entry, removal: Removal = 'removed'): void {
  const { type } = root;
  if (type.readOnly)
    throw new TierwireError('FORBIDDEN', `${type.name} is read-only, so none can be removed.`, { entity: type.name });
  const doomed = new Set([root]);
  for (const entry of doomed) {
    const takeAlong = (child: Entry): void => {
      doomed.add(child);
      noteCascade(entry, child);
    };
    for (const row of notedLinks(entry)) {
      const joins = row.type.foreignKeys.some((end) => isLinkEnd(end) && parentOf(row, end) === entry);
      if (joins && row.tracked && !row.removed) takeAlong(row);
    }
    for (const collection of entry.collections ?? []) {
      if (!collection) continue;
      const { foreignKey } = collection;
      const dependent = isDependent(foreignKey) || (!entry.stored && needsParent(foreignKey));
      for (const child of [...collection.members]) {
        if (doomed.has(child)) continue;
        if (dependent) takeAlong(child);
        else if (!entry.stored) pointAt(child, foreignKey, null);
      }
    }
  }
  for (const entry of doomed) {
    setRemoval(entry, entry === root ? removal : 'cascaded');
    for (const foreignKey of entry.type.foreignKeys) link(entry, foreignKey, parentOf(entry, foreignKey));
  }
  for (const entry of doomed) {
    // A request may be inserting it, and then it has to be deleted afterwards.
    if (!entry.stored && !entry.flight) unlink(entry);
    else {
      entry.tracker.touch(entry);
      noteRemoved(entry);
    }
  }
}

/** Makes removals again that were recorded with their reasons. */
export function repeatRemovals(removals: ReadonlyArray<readonly [Entry, Removal]>): void {
  for (const [entry, removal] of removals) remove(entry, removal);
  for (const [entry, removal] of removals) {
    if (removal !== 'cascaded') setRemoval(entry, removal);
    else if (!followsOwner(entry)) setRemoval(entry, 'orphaned');
  }
}

/** Cancels a removal or a detach, and the removals that followed from it. */
export function restore(root: Entry): void {
  const entries = [root];
  rejoin(root);
  for (const entry of entries) {
    const children = cascades.get(entry) ?? [];
    cascades.delete(entry);
    for (const child of children) {
      if (child.removal !== 'cascaded' || child.tracker !== root.tracker || followsOwner(child)) continue;
      // Its row went without its owner's, so bringing the owner back has nothing to make up for.
      if (child.rowDeleted && entry.stored) continue;
      rejoin(child);
      entries.push(child);
    }
  }
  for (const entry of entries) {
    // A many-to-many list hides a removed entity even where its link is still there.
    for (const row of notedLinks(entry)) {
      for (const { index, parentIndex } of row.removed ? [] : row.type.foreignKeys)
        row.parents?.[index]?.collections?.[parentIndex]?.changed();
    }
    for (const foreignKey of entry.type.foreignKeys) link(entry, foreignKey, parentOf(entry, foreignKey));
    entry.tracker.touch(entry);
    entry.tracker.notifier.changed(entry, '$state');
  }
  claimWaitingChildren(root);
}

/** To be called when `child` has got another parent over `foreignKey`, which may end the reason for its removal. */
export function reconsiderRemoval(child: Entry, foreignKey: ForeignKey): void {
  const { removal } = child;
  if (!removal || removal === 'removed' || !(needsParent(foreignKey) || isDependent(foreignKey))) return;
  if (followsOwner(child)) setRemoval(child, 'cascaded');
  else restore(child);
}

/** The stored children that were moved to a new entity go back, rather than be deleted with it. */
export function returnChildren(root: Entry): void {
  const owners = new Set([root]);
  for (const { collections = [] } of owners) {
    for (const collection of collections) {
      if (!collection || !needsParent(collection.foreignKey)) continue;
      for (const child of [...collection.members]) {
        if (child.stored) moveBack(child, collection.foreignKey);
        else owners.add(child);
      }
    }
  }
}

/** Takes `entry` out of its tracker and out of the graph. Its object keeps its values. */
export function unlink(entry: Entry): void {
  if (entry.detached) return;
  leave(entry);
  for (const foreignKey of entry.type.foreignKeys) link(entry, foreignKey, entry.parents?.[foreignKey.index]);
  for (const collection of entry.collections ?? []) {
    if (!collection) continue;
    const { foreignKey } = collection;
    for (const child of [...collection.members]) {
      if (!entry.stored && needsParent(foreignKey)) remove(child, 'orphaned');
      else if (!entry.stored) pointAt(child, foreignKey, null);
      link(child, foreignKey, undefined);
      entry.tracker.touch(child);
    }
  }
  if (entry.stored) entry.collections = undefined;
  entry.tracker.touch(entry);
}

/** Forgets `entry` and its unsaved changes, with what followed from them. */
export function detach(entry: Entry): void {
  if (entry.detached) return;
  if (entry.removed && entry.stored) restore(entry);
  if (!entry.stored) returnChildren(entry);
  unlink(entry);
}
