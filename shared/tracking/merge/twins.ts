// A read may bring a new row before the reply to its insert does. The two entries then become one.
import { sameWire } from '../../model/codec.js';
import { type Row, slots } from '../../model/entity-type.js';
import { detectChanges, editWire } from '../changes/fields.js';
import { rebase, rebased } from '../changes/rebase.js';
import { childrenOf, link, openCollection } from '../graph/links.js';
import { setParent } from '../graph/moves.js';
import { repeatRemovals, restore, unlink } from '../graph/removal.js';
import { ENTRY, type Entry, type Removal, type Sent } from '../state/entry.js';
import { markRead } from '../state/transitions.js';

export interface Twin {
  /** The entry that was inserted, and stays. */
  readonly entry: Entry;
  readonly twin: Entry;
  readonly removal: Removal | undefined;
  /** It was read after the insert had left, so its row is no older than the reply's. */
  readonly isNewer: boolean;
}

/** To be called while the twin still holds the key. */
export function twinOf({ entry, reads }: Sent, twin: Entry): Twin {
  const { removal } = twin;
  detectChanges(twin);
  if (removal) restore(twin);
  return { entry, twin, removal, isNewer: twin.readAt > reads };
}

export function absorbTwins(twins: readonly Twin[]): void {
  const survivors = new Map(twins.map(({ twin, entry }) => [twin, entry]));
  for (const { entry, twin } of twins) {
    for (const collection of twin.collections ?? [])
      if (collection && !entry.collections?.[collection.foreignKey.parentIndex])
        openCollection(entry, collection.foreignKey);
  }
  for (const [child, foreignKey, twin] of childrenOf(new Set(survivors.keys())))
    link(child, foreignKey, survivors.get(twin));
  for (const twin of twins) absorb(twin);
  repeatRemovals(twins.flatMap(({ entry, removal }) => (removal ? [[entry, removal] as const] : [])));
}

function absorb({ entry, twin, isNewer }: Twin): void {
  const { type, tracker } = entry;
  const stored = twin.stored as Row;
  if (isNewer) rebase(entry, stored);
  for (const field of twin.changedFields()) editWire(entry, field, rebased(field, stored, twin.values, entry.values));
  for (const foreignKey of type.foreignKeys) {
    const parent = twin.parents?.[foreignKey.index];
    if (parent && !parent.stored) setParent(entry, foreignKey, parent);
  }
  if (isNewer && twin.latest) rebase(entry, twin.latest);
  markRead(entry, twin.readAt);
  for (const [index, view] of twin.views?.entries() ?? []) {
    if (!view || !sameWire(twin.values[index], entry.values[index])) continue;
    entry.views ??= slots(type.fields.length);
    entry.views[index] ??= view;
    tracker.watched.add(entry);
  }
  unlink(twin);
  // The application may hold either object, so both show the one entry from here on.
  if (twin.object) Object.defineProperty(twin.object, ENTRY, { value: entry });
}
