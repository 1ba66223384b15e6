// Takes out of a client's entities the fields that its user may no longer read.
import { differences, overlay } from '../../custom/parts.js';
import type { EntityType, Field } from '../../model/entity-type.js';
import type { Table } from '../../wire/tables.js';
import { detectChanges } from '../changes/fields.js';
import { replaceRows } from '../graph/values.js';
import type { Entry } from '../state/entry.js';
import { hasNewerRead, type Read } from '../state/timeline.js';
import type { Tracker } from '../state/tracker.js';
import { setLatest } from '../state/transitions.js';

/** An edit is the user's own, and stays. */
function hide(entry: Entry, fields: readonly Field[]): void {
  if (!fields.some(({ index }) => entry.stored?.[index] !== undefined)) return;
  detectChanges(entry);
  const [values, stored = [], latest] = [entry.values.slice(), entry.stored?.slice(), entry.latest?.slice()];
  for (const field of fields) {
    const { index } = field;
    if (!entry.isChanged(field)) values[index] = undefined;
    else if (field.customFields)
      values[index] = overlay(undefined, values[index], differences(stored[index], values[index]));
    stored[index] = undefined;
    if (latest) latest[index] = undefined;
  }
  if (latest) setLatest(entry, latest, entry.inConflict);
  replaceRows(entry, values, stored);
  entry.tracker.touch(entry);
}

/** For the fields whose rules depend on the row. */
export function hideMasked(
  type: EntityType,
  { fields, masked = [], rows }: Table,
  entries: ReadonlyArray<Entry | undefined>,
  read: Read,
): void {
  for (const name of masked) {
    const [field, at] = [type.fieldsByName.get(name), fields.indexOf(name)];
    entries.forEach((entry, row) => {
      if (field && entry && rows[row]?.[at] === undefined && !hasNewerRead(entry, read)) hide(entry, [field]);
    });
  }
}

/** Field rules hold for all rows of a type, so a field that has just gone missing leaves every entity, read or not. */
export function hideFields(
  tracker: Tracker,
  type: EntityType,
  { fields, unread }: Table,
  entries: ReadonlyArray<Entry | undefined>,
  read: Read,
): void {
  const known = tracker.hidden.get(type);
  if (tracker.onServer || (!unread && read.source === 'call') || (known && known.order > read.order)) return;
  const hidden = type.fields.filter(
    ({ name, key, deferred }) => !key && !fields.includes(name) && (unread ? !unread.includes(name) : !deferred),
  );
  tracker.hidden.set(type, { fields: hidden, order: read.order });
  if (!hidden.length) return;
  const isNews = hidden.some((field) => !known?.fields.includes(field));
  for (const entry of isNews ? [...tracker.identities.ofType(type)] : entries)
    if (entry && !hasNewerRead(entry, read)) hide(entry, hidden);
}
