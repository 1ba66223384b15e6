import { sameWire } from '../../model/codec.js';
import type { Table } from '../../wire/tables.js';
import { editWire } from '../changes/fields.js';
import { setParent } from '../graph/moves.js';
import { remove } from '../graph/removal.js';
import type { Entry, Sent } from '../state/entry.js';
import type { ReadTable } from './merge.js';

/**
 * Lays the unsaved changes that a message holds over its entries. `sentAs` gives what this side sent
 * of an entity, when the message is a reply: its own changes coming back, and fields that it has edited
 * since, are left alone.
 */
export function applyChanges(
  read: readonly ReadTable[],
  sentAs?: (table: Table, row: number) => Sent | undefined,
): void {
  const removed: Entry[] = [];
  for (const { table, type, entries, toRow } of read) {
    for (const [row, change] of table.changes?.entries() ?? []) {
      const entry = entries[row];
      if (!entry || change === null) continue;
      const sent = sentAs?.(table, row);
      if (change === false) {
        if (!sent) removed.push(entry);
        continue;
      }
      const values = toRow(change);
      for (const field of type.fields) {
        const wire = values[field.index];
        if (wire === undefined || (sent && !sameWire(entry.values[field.index], sent.values[field.index]))) continue;
        editWire(entry, field, wire);
      }
      entry.tracker.touch(entry);
    }
  }
  for (const { table, type, entries } of read) {
    for (const foreignKey of table.parents ? type.foreignKeys : []) {
      const parents = read.find((other) => other.type === foreignKey.parent)?.entries;
      for (const [row, place] of table.parents?.[foreignKey.name]?.entries() ?? []) {
        const [child, parent, sent] = [entries[row], parents?.[place ?? -1], sentAs?.(table, row)];
        const movedSince = sent && sent.parents?.[foreignKey.index] !== child?.parents?.[foreignKey.index];
        if (child && parent && !movedSince && !child.removed) setParent(child, foreignKey, parent);
      }
    }
  }
  for (const entry of removed) remove(entry);
}
