import { useMemo, useSyncExternalStore } from 'react';
import { badRequest } from '../../shared/errors.js';
import { describeEntry, type EntityEntry } from '../../shared/tracking/entities/entity-entry.js';
import { type Entry, entryOf } from '../../shared/tracking/state/entry.js';
import type { Notifier } from '../../shared/tracking/state/notifier.js';

type Watcher = (name: string) => void;

const watchers = new WeakMap<Entry, Set<Watcher>>();

const tell: Notifier['onChange'] = (entry, name) => {
  for (const watcher of watchers.get(entry) ?? []) watcher(name);
};

/**
 * React hears of a change at once, and does the gathering itself. If it heard a microtask later, it would first
 * put the old text back into a controlled input, and the caret would jump to the end.
 */
function watch(entry: Entry, watcher: Watcher): () => void {
  const { tracker } = entry;
  const own = watchers.get(entry) ?? new Set();
  watchers.set(entry, own.add(watcher));
  tracker.notifier.onChange = tell;
  // Clearing a context detaches its entities without naming them.
  const stop = tracker.notifier.subscribe(() => {
    if (!tracker.closed) return;
    stop();
    watcher('$state');
  });
  return () => {
    stop();
    own.delete(watcher);
  };
}

function storeOf(
  entry: Entry | undefined,
  names: readonly string[],
): { subscribe(this: void, notify: () => void): () => void; read(this: void): number } {
  let seen = entry?.revision;
  let version = 0;
  return {
    read: () => version,
    subscribe(notify) {
      if (!entry) return () => {};
      // React reads again after subscribing, and so learns of a change since it rendered.
      if (seen !== entry.revision) version++;
      return watch(entry, (name) => {
        seen = entry.revision;
        if (names.length && !names.includes(name) && name !== '$state' && name !== '$errors') return;
        version++;
        notify();
      });
    },
  };
}

type Names<T> = Array<keyof T & string>;

/**
 * Renders the component when the entity changes: a field, a relation, its state or its errors. With `names`,
 * other fields and relations are ignored. The entry is a new object after each change, so it can be a dependency.
 */
export function useEntity<T extends object>(entity: T, ...names: Names<T>): EntityEntry<T>;
export function useEntity<T extends object>(
  entity: T | null | undefined,
  ...names: Names<T>
): EntityEntry<T> | undefined;
export function useEntity(entity: object | null | undefined, ...names: string[]): EntityEntry<object> | undefined {
  const entry = entity ? entryOf(entity) : undefined;
  if (entity && !entry) throw badRequest('useEntity needs an entity that was loaded, created or added to a context.');
  const tracker = entry?.tracker;
  const { subscribe, read } = useMemo(() => storeOf(entry, names), [entry, tracker, names.join()]);
  const version = useSyncExternalStore(subscribe, read, read);
  return useMemo(() => (entity && tracker ? describeEntry(tracker, entity) : undefined), [entity, tracker, version]);
}
