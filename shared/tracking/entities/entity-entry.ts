import { badRequest, type Issue } from '../../errors.js';
import { valueOfWire } from '../../model/codec.js';
import { type EntityType, isToMany } from '../../model/entity-type.js';
import { isPlainObject } from '../../wire/values.js';
import { detectChanges } from '../changes/fields.js';
import { undo } from '../changes/undo.js';
import { collectionOf } from '../graph/links.js';
import { type EntityState, type Entry, entryOf } from '../state/entry.js';
import type { ChangedNames } from '../state/notifier.js';
import type { Tracker } from '../state/tracker.js';
import { blankOf, isMapped } from './accessors.js';
import { admitNew, adopt } from './adopt.js';
import { instantiate } from './instantiate.js';

/** What a context knows about one entity. */
export interface EntityEntry<T> {
  readonly entity: T;
  readonly state: EntityState;
  /** The field values as they were last read or saved. Undefined for a new entity. */
  readonly original: Partial<T> | undefined;
  /** The names of the fields with unsaved changes. */
  readonly changed: string[];
  /** The messages of the last failed save, by field. Those about the entity as a whole are under `''`. */
  readonly errors: Partial<Record<(keyof T & string) | '', string[]>>;
  /** Drops the unsaved changes. A new entity leaves the context, and a removed one comes back. */
  undo(): void;
  /** Calls `listener` once a tick with the names that changed. Returns the function that ends this. */
  subscribe(listener: (names: ChangedNames) => void): () => void;
}

function byField(issues: readonly Issue[]): Record<string, string[]> {
  const messages: Record<string, string[]> = {};
  for (const { field = '', message } of issues)
    messages[field] = [...(Object.hasOwn(messages, field) ? (messages[field] ?? []) : []), message];
  return messages;
}

export function describeEntry<T extends object>(tracker: Tracker, entity: T): EntityEntry<T> {
  const current = (): Entry | undefined => {
    const entry = entryOf(entity);
    if (entry?.tracker !== tracker) return undefined;
    detectChanges(entry);
    return entry;
  };
  return {
    entity,
    get state() {
      return current()?.state ?? 'detached';
    },
    get original() {
      const entry = current();
      const stored = entry?.stored;
      const pairs =
        stored && entry.type.fields.map(({ name, codec, index }) => [name, valueOfWire(codec, stored[index])]);
      return pairs && (Object.fromEntries(pairs) as Partial<T>);
    },
    get changed() {
      return (
        current()
          ?.changedFields()
          .map((field) => field.name) ?? []
      );
    },
    get errors() {
      return byField(current()?.errors ?? []) as EntityEntry<T>['errors'];
    },
    undo() {
      const entry = current();
      if (entry) undo(entry);
    },
    subscribe: (listener) =>
      tracker.notifier.subscribe((changes) => {
        const names = changes.get(entryOf(entity)?.object ?? entity);
        if (names) listener(names);
      }),
  };
}

export function refuseUnknownNames(type: EntityType, values: object, entity: object): void {
  for (const name of Object.keys(values)) {
    if (!isMapped(type, name) && !(name in entity) && !type.spec.transients?.includes(name)) {
      throw badRequest(`${type.name} has no field ${name}.`, { entity: type.name, field: name });
    }
  }
}

export function createEntry(tracker: Tracker, type: EntityType, values: object = {}): Entry {
  const isPlain = isPlainObject(values) && Object.keys(values).every((name) => isMapped(type, name));
  const blank = isPlain && blankOf(type);
  if (blank) {
    const entry = admitNew(tracker, type, blank, values);
    // Opened now, so that they still count as loaded once the entity is saved.
    for (const relation of type.relations.values()) if (isToMany(relation)) collectionOf(entry, relation.foreignKey);
    return entry;
  }
  const entity = instantiate(type);
  refuseUnknownNames(type, values, entity);
  return adopt(tracker, Object.assign(entity, values), type);
}

export function trackedEntry(tracker: Tracker, entity: object): Entry {
  const entry = typeof entity === 'object' && entity ? entryOf(entity) : undefined;
  if (entry?.tracker === tracker) return entry;
  throw badRequest('This object is not an entity of this context.');
}
