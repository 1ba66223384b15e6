import type { Issue } from '../../errors.js';
import { sameWire } from '../../model/codec.js';
import type { EntityType, Field, Row } from '../../model/entity-type.js';
import type { Collection } from '../graph/collection.js';
import type { Tracker } from './tracker.js';
import type { View } from './watched-values.js';

export type EntityState = 'added' | 'unchanged' | 'modified' | 'deleted' | 'detached';

/** Whether the context holds the entity. A `deleted` one has left it because its row is gone. */
export type Presence = 'tracked' | 'detached' | 'deleted';

/**
 * Why an entity is to be deleted. The application `removed` it, or `orphaned` it by taking it from its owner.
 * `cascaded` is nobody's wish: it holds only for as long as an owner of the entity is to be deleted.
 */
export type Removal = 'removed' | 'orphaned' | 'cascaded';

/** An entry as it was when a request took it. */
export interface Sent {
  readonly entry: Entry;
  readonly values: Row;
  readonly stored: Row | undefined;
  readonly parents: ReadonlyArray<Entry | undefined> | undefined;
  readonly removed: boolean;
  /** How many reads had begun by then. */
  readonly reads: number;
}

/** A request that carries an entry's changes, and whose outcome is not known yet. */
export interface Flight {
  readonly sent: Sent;
  /** Waits until the attempt ends, and resolves to true if it was left unanswered. */
  readonly ended: () => Promise<unknown>;
}

export const ENTRY: unique symbol = Symbol('tierwire.entry');

export const entryOf = (entity: object): Entry | undefined => (entity as { [ENTRY]?: Entry })[ENTRY];

const NO_ISSUES: readonly Issue[] = Object.freeze([]);

/**
 * All that is known about one entity. The entity object itself holds only accessors onto this.
 * What is read-only here is its state, which only `transitions.ts` changes.
 */
export class Entry {
  readonly removal: Removal | undefined;
  /** The server's newest row, while an edit keeps `stored` at an older one. Null when the row is gone. */
  readonly latest: Row | null | undefined;
  /** `latest` came with a conflict, and shows only once that is resolved or the edits are gone. */
  readonly inConflict: boolean = false;
  readonly flight: Flight | undefined;
  /** The timeline's `writes` when a save that carried it was accepted. */
  readonly savedAt: number = 0;
  /** The same for any save that changed its row, such as the deletion of its parent. */
  readonly writtenAt: number = 0;
  /** The `order` of the newest read that brought its row. */
  readonly readAt: number = 0;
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
    readonly type: EntityType,
    readonly tracker: Tracker,
    /** What the application sees. The same array as `stored` until the first edit. */
    readonly values: Row,
    /** The row that the edits were made on. Undefined while the entity is new. Never changed in place. */
    readonly stored: Row | undefined,
    readonly presence: Presence = 'tracked',
  ) {}

  /** Made on first use: many loaded rows, and most rows of a save on the server, are never looked at. */
  get entity(): object {
    return this.object ?? this.tracker.createEntity(this);
  }

  get removed(): boolean {
    return this.removal !== undefined;
  }

  get detached(): boolean {
    return this.presence !== 'tracked';
  }

  /** It still shows its key, but gets a new generated one if it is added again. */
  get rowDeleted(): boolean {
    return this.presence === 'deleted';
  }

  get tracked(): boolean {
    return this.presence === 'tracked' && !this.tracker.closed;
  }

  get state(): EntityState {
    if (!this.tracked) return 'detached';
    if (this.removal) return 'deleted';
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
    if (value === stored || value === undefined || (field.transient && !this.tracker.onServer)) return false;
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
