import { differences, overlay, partsOf } from '../../shared/custom/parts.js';
import { sameWire } from '../../shared/model/codec.js';
import { detectChanges, editWire } from '../../shared/tracking/changes/fields.js';
import { catchUp } from '../../shared/tracking/changes/rebase.js';
import { undo } from '../../shared/tracking/changes/undo.js';
import { restore } from '../../shared/tracking/graph/removal.js';
import { moveBack } from '../../shared/tracking/graph/values.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import { type Change, type Changes, hasLinkOf, setsLink } from './change.js';

function takeBack(entry: Entry, change: Change): void {
  const { type, stored = [] } = entry;
  detectChanges(entry);
  for (const key of type.foreignKeys) if (setsLink(change, key) && hasLinkOf(entry, change, key)) moveBack(entry, key);
  for (const field of type.fields) {
    const [now, asked, original] = [entry.values, change.values, stored].map((row) => row[field.index]);
    if (asked === undefined || field.foreignKeys.length) continue;
    if (field.customFields) {
      const retyped = differences(now, asked);
      const kept = differences(original, now).filter(
        (name) => retyped.includes(name) || !Object.hasOwn(partsOf(asked), name),
      );
      editWire(entry, field, overlay(original, now, kept));
    } else if (sameWire(now, asked)) editWire(entry, field, original);
  }
}

/** Undoes `changes`, and leaves what has been done to their entities since. */
export function discard(changes: Changes): void {
  const tracked = [...changes].filter(([entry]) => entry.tracked);
  // Stored entities go first, so that none of them is orphaned by a new parent that leaves.
  for (const [entry, change] of tracked.filter(([{ stored }]) => stored)) {
    if (change.kind !== 'delete') takeBack(entry, change);
    else if (entry.removed && entry.removal !== 'cascaded') restore(entry);
    entry.setErrors([]);
    entry.tracker.touch(entry);
    catchUp(entry.tracker);
  }
  for (const [entry] of tracked) if (!entry.stored) undo(entry);
}
