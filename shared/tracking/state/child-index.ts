import { type EntityType, type ForeignKey, keyOf, type KeyValue, type Row } from '../../model/entity-type.js';
import type { ParentKeys } from '../../model/synonyms.js';
import type { Entry } from './entry.js';
import type { IdentityMap } from './identity-map.js';

type Index = Map<KeyValue, Set<Entry>>;

/** Stored children by the parent that their row names. A foreign key is indexed from when it is first asked about. */
export class ChildIndex {
  private indexes: Map<ForeignKey, Index> | undefined;

  constructor(
    private readonly identities: IdentityMap,
    private readonly parentKeys: (foreignKey: ForeignKey) => ParentKeys,
  ) {}

  covers(type: EntityType): boolean {
    return !!this.indexes && type.foreignKeys.some((foreignKey) => this.indexes?.has(foreignKey));
  }

  of(foreignKey: ForeignKey, parentRow: Row): Entry[] {
    const key = keyOf(foreignKey.references, parentRow);
    if (key === undefined) return [];
    this.indexes ??= new Map();
    if (!this.indexes.has(foreignKey)) {
      this.indexes.set(foreignKey, new Map());
      for (const child of this.identities.ofType(foreignKey.child)) this.add(child);
    }
    return [...(this.indexes.get(foreignKey)?.get(key) ?? [])];
  }

  /** For when rows have turned out to name other parents. */
  forget(foreignKey: ForeignKey): void {
    this.indexes?.delete(foreignKey);
  }

  add(child: Entry): void {
    if (this.indexes)
      this.eachKey(child, (index, key) => index.set(key, (index.get(key) ?? new Set<Entry>()).add(child)));
  }

  delete(child: Entry): void {
    if (this.indexes)
      this.eachKey(child, (index, key) => index.get(key)?.delete(child) && !index.get(key)?.size && index.delete(key));
  }

  private eachKey({ type, stored }: Entry, visit: (index: Index, key: KeyValue) => unknown): void {
    for (const foreignKey of type.foreignKeys) {
      const index = this.indexes?.get(foreignKey);
      if (!index || !stored) continue;
      const key = this.parentKeys(foreignKey).of(stored);
      if (key !== undefined) visit(index, key);
    }
  }
}
