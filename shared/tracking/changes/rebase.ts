// Lays an entry's edits over a newer row from the server.
import { differences, overlay } from '../../custom/parts.js';
import { sameWire } from '../../model/codec.js';
import type { Field, ForeignKey, Row } from '../../model/entity-type.js';
import { acceptGone } from '../graph/deletions.js';
import { hasMoved } from '../graph/links.js';
import { isDependent, reconsiderRemoval } from '../graph/removal.js';
import { replaceRows } from '../graph/values.js';
import type { Entry } from '../state/entry.js';
import type { Tracker } from '../state/tracker.js';
import { setLatest } from '../state/transitions.js';

/** The value of `mine`, which was made from `from`. Of custom fields, only the edited ones are kept over `onto`. */
export function rebased({ index, customFields }: Field, from: Row, mine: Row, onto: Row): unknown {
  return customFields ? overlay(onto[index], mine[index], differences(from[index], mine[index])) : mine[index];
}

/** Whether `row` says anything else than `known`. It says nothing of the fields that it lacks. */
export function bringsNews(row: Row, known: Row): boolean {
  for (let index = 0; index < row.length; index++)
    if (row[index] !== undefined && !sameWire(row[index], known[index])) return true;
  return false;
}

/** The server's row as far as it is known with `row`. A deferred value of an older version has to be loaded again. */
export function withNews({ type, latest, stored = [] }: Entry, row: Row): Row {
  const known = latest ?? stored;
  const version = type.version?.index ?? -1;
  const newer = row[version] !== undefined && !sameWire(row[version], known[version]);
  return type.fields.map(({ index, deferred }) =>
    row[index] !== undefined || (newer && deferred) ? row[index] : known[index],
  );
}

/** A value that is set back while a request carries another is an edit too, though it equals the stored one. */
export function isEdited(entry: Entry, field: Field): boolean {
  const { index } = field;
  const sent = entry.flight?.sent;
  if (!sameWire(entry.values[index], entry.stored?.[index]) || entry.unsavedParentOver(field)) return true;
  return !!sent?.stored && !sameWire(sent.values[index], sent.stored[index]);
}

/** Of an entity whose removal only follows from an owner's: the foreign keys over which `row` gives it another. */
export function ownersLeft(entry: Entry, row: Row): ForeignKey[] {
  const differs = ({ index }: Field): boolean => row[index] !== undefined && !sameWire(row[index], entry.values[index]);
  return (entry.removal === 'cascaded' ? entry.type.foreignKeys : []).filter(
    (foreignKey) => isDependent(foreignKey) && !hasMoved(entry, foreignKey) && foreignKey.fields.some(differs),
  );
}

/** Takes in such a move, which may end the removal. */
export function followRival(entry: Entry, row: Row): void {
  for (const foreignKey of ownersLeft(entry, row)) {
    const [values, stored] = [entry.values.slice(), (entry.stored as Row).slice()];
    for (const { index } of foreignKey.fields) if (row[index] !== undefined) values[index] = stored[index] = row[index];
    replaceRows(entry, values, stored);
    reconsiderRemoval(entry, foreignKey);
  }
}

/**
 * An edited field keeps its value and its old baseline, so that a rival's change to it is still a conflict at the next
 * save; a removal keeps the whole baseline. What is held back stays in `latest`.
 */
export function rebase(entry: Entry, row: Row): void {
  if (!entry.stored || (entry.latest === undefined && !bringsNews(row, entry.stored))) return;
  const latest = withNews(entry, row);
  followRival(entry, latest);
  if (!entry.removed) takeUnedited(entry, latest);
  setLatest(entry, bringsNews(latest, entry.stored) ? latest : undefined);
  entry.tracker.touch(entry);
}

function takeUnedited(entry: Entry, latest: Row): void {
  const { type, flight } = entry;
  const former = entry.stored as Row;
  const stored = former.slice();
  const values = entry.values === former ? stored : entry.values.slice();
  let clashes = false;
  for (const field of type.fields) {
    const { index } = field;
    const theirs = latest[index];
    const edited = isEdited(entry, field);
    if (edited && field.customFields && theirs !== undefined) {
      const carried = flight?.sent.stored ? differences(flight.sent.stored[index], flight.sent.values[index]) : [];
      const mine = [...differences(former[index], values[index]), ...carried];
      stored[index] = overlay(theirs, former[index], mine);
      values[index] = overlay(theirs, values[index], mine);
      clashes ||= stored[index] !== theirs;
    } else if (edited && !field.transient && former[index] !== undefined) clashes ||= !sameWire(theirs, former[index]);
    else {
      stored[index] = theirs;
      if (!edited) values[index] = theirs;
    }
  }
  const { version } = type;
  if (version && clashes) stored[version.index] = values[version.index] = former[version.index];
  replaceRows(entry, values, stored);
}

/** Shows what the server last said wherever the edit that held it back has ended. */
export function catchUp({ behind, pending }: Tracker): void {
  if (!behind.size) return;
  for (const entry of behind) {
    // An entry in flight catches up when its outcome is known.
    if (entry.tracked && !entry.flight && !(entry.inConflict && pending.has(entry))) {
      if (entry.latest) rebase(entry, entry.latest);
      else if (entry.latest === null && !pending.has(entry)) acceptGone(entry);
    }
    behind.delete(entry);
  }
}
