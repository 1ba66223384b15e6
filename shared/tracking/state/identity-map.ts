import { type EntityType, keyOf, type KeyValue, type Row, type UniqueKey } from '../../model/entity-type.js';
import type { Entry } from './entry.js';

/**
 * One entry for each key of a root type. A stored entry is filed under its stored key, a new one under the key it was
 * given.
 */
export class IdentityMap {
  private readonly indexes = new Map<UniqueKey, Map<KeyValue, Entry>>();

  /** `unique` is a key of a root type. */
  get(unique: UniqueKey, key: KeyValue | undefined): Entry | undefined {
    return key === undefined ? undefined : this.indexes.get(unique)?.get(key);
  }

  /** The entry with the same primary key as `row`. */
  find({ root, key }: EntityType, row: Row): Entry | undefined {
    return this.get(root.key, keyOf(key, row));
  }

  /** A new entry never displaces another; the database will say whether the two can both be saved. */
  add(entry: Entry): void {
    for (const unique of entry.type.root.uniqueKeys) {
      const key = keyOf(unique, entry.stored ?? entry.values);
      if (key === undefined) continue;
      let index = this.indexes.get(unique);
      if (!index) this.indexes.set(unique, (index = new Map()));
      if (entry.stored || !index.has(key)) index.set(key, entry);
    }
  }

  delete(entry: Entry): void {
    for (const unique of entry.type.root.uniqueKeys) {
      const key = keyOf(unique, entry.stored ?? entry.values);
      if (key !== undefined && this.get(unique, key) === entry) this.indexes.get(unique)?.delete(key);
    }
  }

  /** The entries of all types that have the same root as `type`. */
  ofType({ root }: EntityType): Iterable<Entry> {
    return this.indexes.get(root.key)?.values() ?? [];
  }
}
