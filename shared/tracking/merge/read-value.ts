import type { Table } from '../../wire/tables.js';
import { type Place, unpackValue } from '../../wire/values.js';
import type { Tracker } from '../state/tracker.js';
import { type MergeOptions, mergeTables } from './merge.js';

/** Merges a reply's entities into `tracker`, and gives its value with those entities in their places. */
export function readValue(
  tracker: Tracker,
  packed: unknown,
  tables: readonly Table[],
  options?: MergeOptions,
): unknown {
  const read = mergeTables(tracker, tables, options);
  const entityAt = ([table, row]: Place): unknown => read[table]?.entries[row]?.entity;
  for (const { table, type, entries } of read.filter((known) => !!known)) {
    for (const name of type.spec.transients ?? []) {
      for (const [row, value] of table.transients?.[name]?.entries() ?? []) {
        const entry = entries[row];
        if (!entry || value === undefined) continue;
        (entry.entity as Record<string, unknown>)[name] = unpackValue(value, entityAt);
        tracker.notifier.changed(entry, name);
      }
    }
  }
  return unpackValue(packed, entityAt);
}
