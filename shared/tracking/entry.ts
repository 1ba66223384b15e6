import type { Issue } from '../errors.js';
import { sameWire } from '../model/codec.js';
import type { EntityType, Field, Row } from '../model/entity-type.js';
import { createEntity } from './accessors.js';
import type { Collection } from './collection.js';
import type { Tracker } from './tracker.js';

export type EntityState = 'added' | 'unchanged' | 'modified' | 'deleted' | 'detached';

/** An application value that can change in place, and its `markOf` when it was handed out. */
export interface View {
  value: unknown;
  mark: unknown;
}

export const ENTRY: unique symbol = Symbol('tierwire.entry');

export const entryOf = (entity: object): Entry | undefined => (entity as { [ENTRY]?: Entry })[ENTRY];

const NO_ISSUES: readonly Issue[] = Object.freeze([]);

/** All that is known about one entity. The entity object itself holds only accessors onto this. */
export class Entry {
  removed = false;
  /** It was removed only because it lost its owner, so a new owner brings it back. */
  orphaned = false;
  detached = false;
  /** Its row was deleted. It still shows its key, but gets a new generated one if it is added again. */
  outlivedRow = false;
  /** The end of a request that carries its changes. That may insert it, so removing it has to delete it afterwards. */
  sending: Promise<unknown> | undefined;
  /** The tracker's clock when it was last saved: a read that began earlier is out of date. */
  savedAt = 0;
  /** Grows with every change. */
  revision = 0;
  errors = NO_ISSUES;
  views: Array<View | undefined> | undefined;
  /** By `ForeignKey.index`. A parent that is missing here is looked up by the foreign key's value. */
  parents: Array<Entry | undefined> | undefined;
  /** By `ForeignKey.parentIndex`; present when loaded. */
  collections: Array<Collection | undefined> | undefined;
  object: object | undefined;

  constructor(
    public type: EntityType,
    public tracker: Tracker,
    /** The same array as `stored` until the first edit. */
    public values: Row,
    /** Undefined while the entity is new. Never changed in place. */
    public stored: Row | undefined,
  ) {}

  /** Made on first use: many loaded rows, and most rows of a save on the server, are never looked at. */
  get entity(): object {
    return this.object ?? createEntity(this);
  }

  get tracked(): boolean {
    return !this.detached && !this.tracker.closed;
  }

  get state(): EntityState {
    if (!this.tracked) return 'detached';
    if (this.removed) return 'deleted';
    if (!this.stored) return 'added';
    if (this.values !== this.stored) for (const field of this.type.fields) if (this.isChanged(field)) return 'modified';
    return this.hasUnsavedParent() ? 'modified' : 'unchanged';
  }

  // Vue wraps every object that it reaches in a proxy, except those with a tag of their own.
  get [Symbol.toStringTag](): string {
    return 'Entry';
  }

  isChanged(field: Field): boolean {
    const value = this.values[field.index];
    const stored = this.stored?.[field.index];
    if (value === stored || value === undefined || (field.transient && !this.tracker.savesTransients)) return false;
    return !sameWire(value, stored);
  }

  changedFields(): Field[] {
    return this.values === this.stored ? [] : this.type.fields.filter((field) => this.isChanged(field));
  }

  hasUnsavedParent(): boolean {
    if (this.parents) for (const parent of this.parents) if (parent && !parent.stored) return true;
    return false;
  }

  /** The new parent that will supply the value of `field`, if there is one. */
  unsavedParentOver({ foreignKeys }: Field): Entry | undefined {
    for (const { index } of foreignKeys) {
      const parent = this.parents?.[index];
      if (parent && !parent.stored) return parent;
    }
    return undefined;
  }

  setErrors(issues: readonly Issue[]): void {
    if (!issues.length && !this.errors.length) return;
    this.errors = issues.length ? issues : NO_ISSUES;
    this.tracker.notifier.changed(this, '$errors');
  }
}
