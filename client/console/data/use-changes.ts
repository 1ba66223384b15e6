import { useSyncExternalStore } from 'react';
import { Context } from '../../context/context.js';
import { useSession } from '../session.js';

/** Renders again whenever an entity of the grid's context changes. */
export function useChanges(): void {
  const { context } = useSession();
  useSyncExternalStore(
    (listener) => context.subscribe(listener),
    () => Context.internals(context).notifier.revision,
  );
}
