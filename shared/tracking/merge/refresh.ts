import { sameWire } from '../../model/codec.js';
import type { Row } from '../../model/entity-type.js';
import { detectChanges } from '../changes/fields.js';
import { bringsNews, rebase } from '../changes/rebase.js';
import type { Entry } from '../state/entry.js';
import type { Read } from '../state/timeline.js';
import { markRead } from '../state/transitions.js';

/** Takes in a row that is no older than what is known of the entry. */
export function refresh(entry: Entry, row: Row, read?: Read): void {
  if (!entry.stored) return;
  if (entry.views) detectChanges(entry);
  // A push repeats the rows that have not changed, which says nothing of how new they are.
  if (read && (read.source !== 'push' || bringsNews(row, entry.latest ?? entry.stored))) markRead(entry, read.order);
  rebase(entry, row);
}

/** Of an older row, only the deferred values that the entry lacks are of use. */
export function fillDeferred(entry: Entry, row: Row): void {
  const { type, stored } = entry;
  const version = type.version?.index ?? -1;
  if (!stored || entry.latest === null || !sameWire(row[version], stored[version])) return;
  refresh(
    entry,
    type.fields.map(({ index, deferred }) => (deferred && stored[index] === undefined ? row[index] : undefined)),
  );
}
