// Takes in the outcome of a save, keeping whatever was edited while the save was under way.
import { sameWire } from '../model/codec.js';
import { type Field, type ForeignKey, type KeyValue, keyOf, type Row, slots } from '../model/entity-type.js';
import type { DeleteAction } from '../wire/tables.js';
import type { Entry } from './entry.js';
import { detectChanges, handDownKey } from './fields.js';
import { detach, replaceRows, restore } from './lifecycle.js';

/** An entry as it was when a request took it. */
export interface Sent {
  readonly entry: Entry;
  readonly values: Row;
  readonly stored?: Row;
  readonly parents: ReadonlyArray<Entry | undefined> | undefined;
}

/** The row that the database stored for an entry. */
export interface SavedRow {
  readonly sent: Sent;
  readonly row: Row;
}

export const snapshot = (entry: Entry): Sent => ({
  entry,
  values: entry.values.slice(),
  stored: entry.stored,
  parents: entry.parents?.slice(),
});

/** What a read has brought since for fields without edits counts as sent, so that it is not taken for an edit. */
function withReadsSince(sent: Sent): Sent {
  const { stored: then, entry } = sent;
  const now = entry.stored;
  if (!then || !now || now === then) return sent;
  const values = sent.values.slice();
  for (const { index } of entry.type.fields) if (sameWire(values[index], then[index])) values[index] = now[index];
  return { ...sent, values };
}

export function acceptSaved(saved: readonly SavedRow[]): void {
  const inserted: Entry[] = [];
  for (const { sent: taken, row } of saved) {
    const sent = withReadsSince(taken);
    const { entry } = sent;
    const { tracker, type, stored: former } = entry;
    if (entry.views) detectChanges(entry);
    const stored = slots(type.fields.length);
    let values = stored;
    // What the reply leaves out is stored as it was sent, and a transient value was not sent.
    for (const { index, transient } of type.fields) {
      const known = transient && !tracker.savesTransients ? former : sent.values;
      stored[index] = row[index] === undefined ? known?.[index] : row[index];
    }
    for (const field of type.fields) {
      const isAsSent = entry.values[field.index] === sent.values[field.index] && !field.transient && !entry.parents;
      if (isAsSent || !keepsOwnValue(sent, field)) continue;
      if (values === stored) values = stored.slice();
      values[field.index] = rebased(field, sent.values, entry.values, stored);
    }
    if (!former) {
      // A read may have brought the new row before this reply did.
      const twin = tracker.identities.get(type.key, keyOf(type.key, stored));
      if (twin?.stored && twin !== entry) detach(twin);
      inserted.push(entry);
    }
    replaceRows(entry, values, stored);
    entry.savedAt = ++tracker.clock;
    if (entry.errors.length) entry.setErrors([]);
    if (former && type.uniqueKeys.length > 1) followChangedKeys(entry, former, stored);
  }
  for (const entry of inserted) handDownKey(entry);
  for (const { sent } of saved) {
    const { entry } = sent;
    entry.tracker.touch(entry);
    entry.tracker.notifier.changed(entry, '$state');
  }
}

/** The value of `mine`, which was made from `from`. Of custom fields, only the edited ones are kept over `onto`. */
export function rebased({ index, custom }: Field, from: Row, mine: Row, onto: Row): unknown {
  return custom
    ? custom.logic.overlay(onto[index], mine[index], custom.logic.differences(from[index], mine[index]))
    : mine[index];
}

function keepsOwnValue({ entry, values, parents }: Sent, field: Field): boolean {
  const own = entry.values[field.index];
  if (field.key) return false;
  if (field.transient) return own !== undefined && !sameWire(own, entry.stored?.[field.index]);
  if (own !== undefined && !sameWire(own, values[field.index])) return true;
  const parent = entry.unsavedParentOver(field);
  return !!parent && !parents?.includes(parent);
}

/** The save passed although children pointed at the old value, so the database carried the change to them. */
function followChangedKeys(parent: Entry, former: Row, stored: Row): void {
  for (const foreignKey of parent.type.incoming) {
    const { references } = foreignKey;
    const key = keyOf(references, former);
    if (key === undefined || key === keyOf(references, stored)) continue;
    const replacement = references.map((field) => stored[field.index]);
    for (const child of childrenNaming(parent, foreignKey, new Set([key])))
      rewriteForeignKey(child, foreignKey, replacement);
  }
}

function childrenNaming({ tracker }: Entry, { child, fields }: ForeignKey, keys: Set<KeyValue | undefined>): Entry[] {
  return [...tracker.identities.ofType(child)].filter((entry) => entry.stored && keys.has(keyOf(fields, entry.stored)));
}

function rewriteForeignKey(child: Entry, foreignKey: ForeignKey, replacement: Row): void {
  const values = child.values.slice();
  const stored = (child.stored as Row).slice();
  for (const [at, field] of foreignKey.fields.entries()) {
    if (replacement[at] === null && !field.nullable) continue;
    if (!child.isChanged(field)) values[field.index] = replacement[at];
    stored[field.index] = replacement[at];
  }
  replaceRows(child, values, stored);
  child.tracker.touch(child);
}

/** Lets deleted entities go, and does to their tracked children what the database did. */
export function acceptDeleted(
  deleted: readonly Entry[],
  saved: readonly SavedRow[],
  actionOf: (foreignKey: ForeignKey) => DeleteAction | undefined,
): void {
  const gone = new Set(deleted);
  const survivors = new Set(saved.map(({ sent }) => sent.entry));
  for (let wave = deleted; wave.length; ) {
    const keys = new Map<ForeignKey, Set<KeyValue | undefined>>();
    for (const { type, stored } of wave) {
      for (const foreignKey of type.incoming) {
        const key = stored && actionOf(foreignKey) && keyOf(foreignKey.references, stored);
        if (key !== undefined) keys.set(foreignKey, (keys.get(foreignKey) ?? new Set<KeyValue | undefined>()).add(key));
      }
    }
    const next: Entry[] = [];
    for (const [foreignKey, named] of keys) {
      for (const child of childrenNaming(wave[0] as Entry, foreignKey, named)) {
        // The same save returned its row, so it was moved to another parent first.
        if (gone.has(child) || survivors.has(child)) continue;
        if (actionOf(foreignKey) === 'cascade') next.push(child);
        else
          rewriteForeignKey(
            child,
            foreignKey,
            foreignKey.fields.map(() => null),
          );
      }
    }
    for (const child of next) gone.add(child);
    wave = next;
  }
  // One that was brought back while its deletion was under way has to be inserted again.
  const wanted = deleted.filter((entry) => !entry.removed && entry.tracked);
  for (const entry of gone) detach(entry);
  for (const entry of gone) forgetRow(entry);
  for (const entry of wanted) restore(entry);
}

/** Makes a detached entry new, so that adding it again inserts it. */
export function forgetRow(entry: Entry): void {
  entry.values = entry.values.slice();
  entry.stored = undefined;
  entry.outlivedRow = true;
}
