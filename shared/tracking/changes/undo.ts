import { relink } from '../graph/links.js';
import { remove, restore, returnChildren } from '../graph/removal.js';
import { replaceRows } from '../graph/values.js';
import type { Entry } from '../state/entry.js';
import { catchUp } from './rebase.js';

/** Drops the unsaved changes of `entry`, which then shows what the server last said. A new entity leaves the context. */
export function undo(entry: Entry): void {
  const { stored, values, tracker, type } = entry;
  entry.setErrors([]);
  if (!entry.tracked) return;
  if (stored) {
    const kept = type.fields.map((field) => (field.transient ? values : stored)[field.index]);
    // A value that was changed in place has to be made afresh.
    entry.views = undefined;
    tracker.watched.delete(entry);
    replaceRows(entry, kept, stored);
    for (const foreignKey of type.foreignKeys) relink(entry, foreignKey);
    if (entry.removed) restore(entry);
    tracker.touch(entry);
  } else {
    returnChildren(entry);
    remove(entry);
  }
  catchUp(tracker);
}

/** Stored entities go first, so that none of them is orphaned by a new parent that leaves. */
export function undoAll(pending: ReadonlySet<Entry>): void {
  for (const entry of [...pending]) if (entry.stored) undo(entry);
  // Listed again, since a removed parent has brought its new children back.
  for (const entry of [...pending]) if (!entry.stored) undo(entry);
}
