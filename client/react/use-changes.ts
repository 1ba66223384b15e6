import { useMemo, useSyncExternalStore } from 'react';
import type { EntityEntry } from '../../shared/tracking/entities/entity-entry.js';
import type { Context } from '../context/context.js';
import { useEntityContext } from './provider.js';

interface Changes {
  readonly hasChanges: boolean;
  readonly changes: ReadonlyArray<EntityEntry<object>>;
}

const changesOf = (context: Context): Changes => ({ hasChanges: context.hasChanges, changes: context.changes() });

const isSame = (a: Changes, b: Changes): boolean =>
  a.hasChanges === b.hasChanges &&
  a.changes.length === b.changes.length &&
  a.changes.every(({ entity }, at) => entity === b.changes[at]?.entity);

/** The entities with unsaved changes. It renders when one joins or leaves them, not at every key stroke. */
export function useChanges(): Changes {
  const context = useEntityContext();
  const { subscribe, read } = useMemo(() => {
    let state = changesOf(context);
    const subscribe = (notify: () => void): (() => void) => {
      const update = (): void => {
        const next = changesOf(context);
        if (isSame(state, next)) return;
        state = next;
        notify();
      };
      update();
      return context.subscribe(update);
    };
    return { subscribe, read: () => state };
  }, [context]);
  return useSyncExternalStore(subscribe, read, read);
}
