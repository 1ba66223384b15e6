import { badRequest } from './errors.js';
import type { Row } from './model/entity-type.js';
import type { EntityClass } from './model/spec.js';
import { loadMembers } from './query/load.js';
import { Query, type QueryHost } from './query/query.js';
import { Node, wireFor } from './query/scope.js';
import type { AnyEntity, Checked, Created, KeyInput, Loaded } from './query/types.js';
import { detectAllChanges, detectRecentChanges } from './tracking/changes/fields.js';
import { catchUp } from './tracking/changes/rebase.js';
import { undoAll } from './tracking/changes/undo.js';
import { adopt } from './tracking/entities/adopt.js';
import { createEntry, describeEntry, type EntityEntry, trackedEntry } from './tracking/entities/entity-entry.js';
import { detach, remove, restore } from './tracking/graph/removal.js';
import type { Entry } from './tracking/state/entry.js';
import type { Tracker } from './tracking/state/tracker.js';
import { isPlainObject } from './wire/values.js';

/** What a client's context and the server's `call.db` have in common. They differ in what runs their queries and saves. */
export abstract class UnitOfWork {
  /** @internal */
  protected abstract readonly host: QueryHost;

  /** @internal */
  protected abstract get tracker(): Tracker;

  query<T extends object = AnyEntity>(type: EntityClass<T> | string): Query<T> {
    return new Query(this.host, (model) => {
      const found = model.type(type);
      return { type: found, tree: { entity: found.name } };
    });
  }

  /** Reads one entity by its key; a composite key is an object of its fields. Null when there is none. */
  async find<T extends object = AnyEntity>(type: EntityClass<T> | string, key: KeyInput<T>): Promise<T | null> {
    const tracker = await this.host.tracker();
    const found = tracker.model.type(type);
    const [first, ...others] = found.key;
    if (!first) throw badRequest(`${found.name} has no key.`, { entity: found.name });
    const named = (
      others.length || (isPlainObject(key) && first.name in key) ? key : { [first.name]: key }
    ) as AnyEntity | null;
    const row: Row = [];
    for (const field of found.key)
      row[field.index] = wireFor(named?.[field.name], new Node(['field', field.name], field));
    const known = tracker.identities.find(found, row);
    if (known && !known.stored) return known.entity as T;
    const filter = Object.fromEntries(found.key.map(({ name }) => [name, { eq: named?.[name] }]));
    const [entity] = await this.query<AnyEntity>(found.name).where(filter).toArray();
    return (entity ?? null) as T | null;
  }

  /** Loads relations (as dotted paths) or deferred fields of one entity, or of many with the same statements. */
  load<T extends object, P extends string>(
    entities: readonly T[],
    ...paths: Array<Checked<T, P, 'member'>>
  ): Promise<Array<Loaded<T, P>>>;
  load<T extends object, P extends string>(entity: T, ...paths: Array<Checked<T, P, 'member'>>): Promise<Loaded<T, P>>;
  async load(entities: object, ...paths: string[]): Promise<object> {
    await this.loadEntries(this.entriesOf(entities), paths);
    return entities;
  }

  /** Makes a new entity, which a later save inserts. */
  create<T extends object = AnyEntity, Given extends keyof NoInfer<T> = never>(
    type: EntityClass<T> | string,
    values?: InitialValues<T, Given>,
  ): Created<T, Given> {
    const { tracker } = this;
    return createEntry(tracker, tracker.model.type(type), values).entity as Created<T, Given>;
  }

  /** Tracks an object made with `new`, and all that it refers to, or brings a removed entity back. */
  add<T extends object>(entity: T): T {
    for (const object of [entity].flat()) {
      const entry = adopt(this.tracker, object);
      if (entry.removed) restore(entry);
    }
    catchUp(this.tracker);
    return entity;
  }

  /** Marks entities for deletion at a later save. */
  remove(entities: object | readonly object[]): void {
    for (const entry of this.entriesOf(entities)) if (entry.tracked) remove(entry);
  }

  /** Stops tracking entities, and forgets their unsaved changes. */
  detach(entities: object | readonly object[]): void {
    for (const entry of this.entriesOf(entities)) detach(entry);
    catchUp(this.tracker);
  }

  entry<T extends object>(entity: T): EntityEntry<T> {
    return describeEntry(this.tracker, entity);
  }

  get hasChanges(): boolean {
    return this.pending().size > 0;
  }

  /** The entries of all entities with unsaved changes. */
  changes(): Array<EntityEntry<object>> {
    return [...this.pending()].map((entry) => this.entry(entry.entity));
  }

  /** Drops all unsaved changes. */
  undo(): void {
    detectAllChanges(this.tracker);
    undoAll(this.tracker.pending);
  }

  /** @internal */
  protected pending(): ReadonlySet<Entry> {
    detectRecentChanges(this.tracker);
    return this.tracker.pending;
  }

  /** @internal */
  protected loadEntries(entries: Entry[], paths: string[]): Promise<void> {
    return loadMembers(this.host, entries, paths);
  }

  private entriesOf(entities: object | readonly object[]): Entry[] {
    return (Array.isArray(entities) ? [...(entities as object[])] : [entities]).map((entity) =>
      trackedEntry(this.tracker, entity),
    );
  }
}

export type InitialValues<T, Given extends keyof T> = { [Name in Given]: T[Name] | NumberFor<T[Name]> };

/** A bigint may be given as a number. */
type NumberFor<V> = V extends bigint ? number : never;
