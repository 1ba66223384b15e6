// Takes in the outcome of a save, keeping whatever was edited while the save was under way.
import { differences, overlay } from '../../custom/parts.js';
import { sameWire } from '../../model/codec.js';
import { type Field, keyOf, type Row, slots } from '../../model/entity-type.js';
import { inheritedValue } from '../../model/synonyms.js';
import { detectChanges } from '../changes/fields.js';
import { sentValues } from '../changes/in-flight.js';
import { bringsNews, rebase, rebased } from '../changes/rebase.js';
import { DeletedRows, type Fate, rewriteForeignKey } from '../graph/deletions.js';
import { hasMoved, lookUp } from '../graph/links.js';
import { unlink } from '../graph/removal.js';
import { handDownKey, replaceRows } from '../graph/values.js';
import type { Entry, Sent } from '../state/entry.js';
import type { DeleteActions } from '../state/timeline.js';
import type { Tracker } from '../state/tracker.js';
import { markSaved, setLatest } from '../state/transitions.js';
import { absorbTwins, type Twin, twinOf } from './twins.js';

/** The row that the database stored for an entry. */
export interface SavedRow {
  readonly sent: Sent;
  readonly row: Row;
}

export function acceptOutcome(
  tracker: Tracker,
  saved: readonly SavedRow[],
  deleted: readonly Sent[],
  actionOf?: DeleteActions,
): void {
  if (!deleted.length) return acceptSaved(saved);
  const rows = new DeletedRows(tracker, actionOf);
  for (const sent of deleted) rows.add(sent.entry, fateOf(sent));
  acceptSaved(saved, rows);
  const written = new Set(saved.map(({ sent }) => sent.entry));
  // A new row may have taken a deleted one's key, and a child that the same save wrote then belongs to that.
  rows.finish((child, foreignKey) => {
    const parent = written.has(child) && lookUp(child, foreignKey, child.stored);
    return !!parent && written.has(parent);
  });
}

function fateOf(sent: Sent): Fate {
  const { entry, removed, parents } = sent;
  if (entry.removed || !entry.tracked) return 'leaves';
  if (removed) return 'renewed';
  if (entry.views) detectChanges(entry);
  const values = sentValues(sent);
  const moved = entry.type.foreignKeys.some((foreignKey) => hasMoved(entry, foreignKey, values, parents));
  return moved || (entry.stored && bringsNews(entry.values, values)) ? 'kept' : 'leaves';
}

export function acceptSaved(saved: readonly SavedRow[], deleted?: DeletedRows): void {
  const inserted: Entry[] = [];
  const twins: Twin[] = [];
  const overtaken: Array<[Entry, Row]> = [];
  for (const { sent, row } of saved) {
    const { entry } = sent;
    const { type, tracker, stored: former } = entry;
    // A later save has deleted it.
    if (entry.rowDeleted && sent.stored) continue;
    if (entry.views) detectChanges(entry);
    const asSent = sentValues(sent);
    const written = slots(type.fields.length);
    // What the reply leaves out is stored as it was sent, and a transient value was not sent.
    for (const { index, transient } of type.fields) {
      const known = transient && !tracker.onServer ? former : asSent;
      written[index] = row[index] === undefined ? known?.[index] : row[index];
    }
    if (!former) {
      const other = tracker.identities.find(type, written);
      if (other?.stored && other !== entry && !deleted?.has(other)) {
        if (other.latest === null || entry.detached) unlink(other);
        else twins.push(twinOf(sent, other));
      }
      inserted.push(entry);
    } else if (entry.readAt > sent.reads && wasReadAfter(sent, written))
      overtaken.push([entry, entry.latest ?? former]);
    acceptRow(sent, asSent, written);
    if (former && type.uniqueKeys.length > 1) followChangedKeys(entry, former, written);
  }
  for (const entry of inserted) handDownKey(entry);
  for (const [entry, row] of overtaken) rebase(entry, row);
  if (twins.length) absorbTwins(twins);
  for (const { sent } of saved) {
    const { entry } = sent;
    entry.tracker.touch(entry);
    entry.tracker.notifier.changed(entry, '$state');
  }
}

function acceptRow({ entry, parents }: Sent, asSent: Row, written: Row): void {
  const { type, stored: former } = entry;
  let values = written;
  let stored = written;
  for (const field of type.fields) {
    const { index } = field;
    const isAsSent = entry.values[index] === asSent[index] && !field.transient && !entry.parents;
    if (isAsSent || !wasEditedSince(entry, field, asSent, parents)) continue;
    if (values === written) values = written.slice();
    values[index] = rebased(field, asSent, entry.values, written);
    if (!former || type.concurrency !== 'changed' || entry.tracker.onServer) continue;
    const baseline = baselineOf(field, former, asSent, entry.values, written);
    if (sameWire(baseline, written[index])) continue;
    if (stored === written) stored = written.slice();
    stored[index] = baseline;
  }
  replaceRows(entry, values, stored);
  markSaved(entry);
  if (stored !== written) setLatest(entry, written);
  if (entry.errors.length) entry.setErrors([]);
}

/**
 * The baseline of an edit that was made while the save was under way. The save did not check the fields that it did
 * not carry, so another value in one of those is a rival's, and has to be a conflict.
 */
function baselineOf(
  { index, customFields, transient }: Field,
  former: Row,
  sent: Row,
  mine: Row,
  written: Row,
): unknown {
  if (transient || former[index] === undefined) return written[index];
  if (!customFields) return sameWire(sent[index], former[index]) ? former[index] : written[index];
  const carried = differences(former[index], sent[index]);
  const unchecked = differences(sent[index], mine[index]).filter((name) => !carried.includes(name));
  return overlay(written[index], former[index], unchecked);
}

function wasEditedSince(entry: Entry, field: Field, sent: Row, parents: Sent['parents']): boolean {
  const own = entry.values[field.index];
  if (field.key) return false;
  if (field.transient) return own !== undefined && !sameWire(own, entry.stored?.[field.index]);
  if (own !== undefined && !sameWire(own, sent[field.index])) return true;
  // The same outcome may have given a new parent its row, and not yet handed its key down.
  return field.foreignKeys.some(({ index }) => {
    const parent = entry.parents?.[index];
    return !!parent && parent !== parents?.[index] && (!parent.stored || own === undefined);
  });
}

/** Whether a read that came back during the save saw a later row than the save wrote. */
function wasReadAfter({ entry, values, stored }: Sent, written: Row): boolean {
  const { latest, type } = entry;
  const { version, concurrency, fields } = type;
  if (version) return Number((latest ?? entry.stored)?.[version.index]) > Number(written[version.index]);
  if (!latest || !stored || concurrency === 'none') return false;
  // The save passed its check, so until then each field that it carried held its baseline.
  return fields.some(
    ({ index, transient, customFields }) =>
      !transient &&
      !customFields &&
      !sameWire(values[index], stored[index]) &&
      stored[index] !== undefined &&
      latest[index] !== undefined &&
      !sameWire(latest[index], stored[index]),
  );
}

/** The save passed although children pointed at the old value, so the database carried the change to them. */
function followChangedKeys({ type, tracker }: Entry, former: Row, stored: Row): void {
  for (const foreignKey of type.incoming) {
    const { references } = foreignKey;
    if (keyOf(references, former) === keyOf(references, stored)) continue;
    const replacement = references.map((field, at) =>
      inheritedValue(foreignKey.fields[at] as Field, field, stored[field.index]),
    );
    for (const child of tracker.children.of(foreignKey, former)) rewriteForeignKey(child, foreignKey, replacement);
  }
}
