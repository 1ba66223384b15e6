import { type ForeignKey, keyOf } from '../../../shared/model/entity-type.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import type { Tracker } from '../../../shared/tracking/state/tracker.js';
import type { RowSet } from '../../read/row-set.js';

/** The end of a foreign key that a relation leads to. */
export type Side = 'parent' | 'children';

/**
 * The relations that service code loaded on purpose. Only these travel with a returned entity: one that merely
 * happens to be tracked, say for a check, stays on the server.
 */
export class LoadedRelations {
  private readonly loaded = new Map<Entry, Set<string>>();
  /** Looked into only when asked, since most of what a service reads is never returned. */
  private readonly reads: RowSet[] = [];

  constructor(private readonly tracker: Tracker) {}

  add(entry: Entry, foreignKey: ForeignKey, side: Side): void {
    this.loaded.set(entry, (this.loaded.get(entry) ?? new Set<string>()).add(`${side} ${foreignKey.name}`));
  }

  /** Adds every relation that a read followed. */
  addRead(rows: RowSet): void {
    this.reads.push(rows);
  }

  has(entry: Entry, foreignKey: ForeignKey, side: Side): boolean {
    for (const rows of this.reads.splice(0)) this.addAll(rows);
    return this.loaded.get(entry)?.has(`${side} ${foreignKey.name}`) ?? false;
  }

  private addAll({ tables }: RowSet): void {
    for (const table of tables.values()) {
      const key = table.placed(table.type.key);
      const addAt = (position: number, foreignKey: ForeignKey, side: Side): void => {
        const entry = this.tracker.identities.get(table.type.root.key, keyOf(key, table.rows[position] ?? []));
        if (entry) this.add(entry, foreignKey, side);
      };
      for (const [foreignKey, positions] of table.followed)
        for (const position of positions) addAt(position, foreignKey, 'parent');
      for (const [foreignKey, lists] of table.links)
        for (const [position, list] of lists.entries()) if (list) addAt(position, foreignKey, 'children');
    }
  }
}
