// Removing, detaching, bringing back and undoing.
import { TierwireError } from '../errors.js';
import { sameWire } from '../model/codec.js';
import type { Row } from '../model/entity-type.js';
import type { Entry } from './entry.js';
import { markOf } from './fields.js';
import { isLinkEnd, notedLinks, noteRemoved } from './link-rows.js';
import { claimWaitingChildren, link, parentOf, relink, setParent } from './links.js';

/** Marks `root` for deletion, with the loaded children that it owns. A new entity simply leaves. */
export function remove(root: Entry): void {
  const { type } = root;
  if (type.readOnly)
    throw new TierwireError('FORBIDDEN', `${type.name} is read-only, so none can be removed.`, { entity: type.name });
  root.orphaned = false;
  const doomed = new Set([root]);
  for (const entry of doomed) {
    for (const row of notedLinks(entry)) {
      const joins = row.type.foreignKeys.some((end) => isLinkEnd(end) && parentOf(row, end) === entry);
      if (joins && row.tracked && !row.removed) doomed.add(row);
    }
    for (const collection of entry.collections ?? []) {
      if (!collection) continue;
      const { foreignKey } = collection;
      const dependent = foreignKey.owned || isLinkEnd(foreignKey);
      for (const child of [...collection.members]) {
        if (doomed.has(child)) continue;
        if (dependent) doomed.add(child);
        else if (!entry.stored) setParent(child, foreignKey, null);
      }
    }
  }
  for (const entry of doomed) {
    entry.removed = true;
    if (entry !== root) entry.orphaned = true;
    for (const foreignKey of entry.type.foreignKeys) link(entry, foreignKey, parentOf(entry, foreignKey));
  }
  for (const entry of doomed) {
    if (!entry.stored && !entry.sending) detach(entry);
    else {
      entry.tracker.touch(entry);
      noteRemoved(entry);
    }
  }
  // Kept on the parent, so that bringing it back brings them back.
  doomed.delete(root);
  if (doomed.size) takenAlong.set(root, doomed);
}

const takenAlong = new WeakMap<Entry, Set<Entry>>();

/** Cancels a removal or a detach. */
export function restore(root: Entry): void {
  const entries = [root, ...[...(takenAlong.get(root) ?? [])].filter((child) => child.orphaned)];
  takenAlong.delete(root);
  // A many-to-many list hides a removed entity even where its link is still there.
  for (const row of notedLinks(root)) {
    for (const { index, parentIndex } of row.removed ? [] : row.type.foreignKeys)
      row.parents?.[index]?.collections?.[parentIndex]?.changed();
  }
  for (const entry of entries) {
    if (entry.outlivedRow) {
      for (const key of entry.type.key)
        if (key.generated && !key.foreignKeys.length) entry.values[key.index] = undefined;
    }
    entry.removed = entry.orphaned = entry.detached = entry.outlivedRow = false;
    entry.tracker.identities.add(entry);
    if (entry.views) entry.tracker.watched.add(entry);
  }
  for (const entry of entries) {
    for (const foreignKey of entry.type.foreignKeys) link(entry, foreignKey, parentOf(entry, foreignKey));
    entry.tracker.touch(entry);
    entry.tracker.notifier.changed(entry, '$state');
  }
  claimWaitingChildren(root);
}

/** Forgets `entry` and its unsaved changes. Its object keeps its values. */
export function detach(entry: Entry): void {
  const { tracker } = entry;
  if (entry.detached) return;
  tracker.identities.delete(entry);
  tracker.watched.delete(entry);
  entry.detached = true;
  for (const foreignKey of entry.type.foreignKeys) link(entry, foreignKey, entry.parents?.[foreignKey.index]);
  for (const collection of entry.collections ?? []) {
    if (!collection) continue;
    for (const child of [...collection.members]) {
      if (!entry.stored) setParent(child, collection.foreignKey, null);
      link(child, collection.foreignKey, undefined);
      tracker.touch(child);
    }
  }
  if (entry.stored) entry.collections = undefined;
  tracker.touch(entry);
}

/** Drops the unsaved changes of `entry`. A new entity leaves the context. */
export function undo(entry: Entry): void {
  entry.setErrors([]);
  if (!entry.tracked) return;
  if (!entry.stored) return remove(entry);
  const { stored, values } = entry;
  const kept = entry.type.fields.map((field) => (field.transient ? values : stored)[field.index]);
  // A value that was changed in place has to be made afresh.
  entry.views = undefined;
  entry.tracker.watched.delete(entry);
  replaceRows(entry, kept, stored);
  for (const foreignKey of entry.type.foreignKeys) relink(entry, foreignKey);
  if (entry.removed) restore(entry);
  entry.tracker.touch(entry);
}

/** Stored entities go first, so that none of them is orphaned by a new parent that leaves. */
export function undoAll(pending: ReadonlySet<Entry>): void {
  for (const entry of [...pending]) if (entry.stored) undo(entry);
  // Listed again, since a removed parent has brought its new children back.
  for (const entry of [...pending]) if (!entry.stored) undo(entry);
}

/** Gives an entry new current and stored values, and relinks it where a foreign key changed. */
export function replaceRows(entry: Entry, values: Row, stored: Row | undefined): void {
  const { tracker, type } = entry;
  const before = entry.values;
  const rekeyed = !entry.detached && (!entry.stored || !stored || type.uniqueKeys.length > 1);
  if (rekeyed) tracker.identities.delete(entry);
  entry.values = values;
  entry.stored = stored;
  if (rekeyed) tracker.identities.add(entry);
  for (const field of type.fields) {
    const { index } = field;
    if (sameWire(before[index], values[index])) continue;
    // The database may respell a JSON value; the object that the application holds stays in use if it still fits.
    const view = entry.views?.[index];
    const fits =
      view && values[index] != null && sameWire(view.mark, markOf(field, field.codec.fromWire?.(values[index])));
    if (entry.views && !fits) entry.views[index] = undefined;
    tracker.notifier.changed(entry, field.name);
    for (const foreignKey of field.foreignKeys) {
      if (entry.parents?.[foreignKey.index]?.stored || !entry.parents?.[foreignKey.index]) relink(entry, foreignKey);
      if (foreignKey.reference) tracker.notifier.changed(entry, foreignKey.reference.name);
    }
  }
}
