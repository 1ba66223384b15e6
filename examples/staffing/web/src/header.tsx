import { type ReactElement, useSyncExternalStore } from 'react';
import type { Strategy } from 'tierwire';
import { useChanges, useConnection, useEntityContext } from 'tierwire/react';
import { offline, save, signOut, strategy, user } from './session.js';
import { useSignal } from './signal.js';

const strategies: Array<[Strategy, string]> = [
  ['safety', 'Loads and saves the entity alone'],
  ['hungry', 'Loads the entity alone, saves its graph'],
  ['greedy', 'Loads and saves the whole graph'],
  ['thrifty', 'Loads the whole graph, saves the entity alone'],
];

export function Header(): ReactElement {
  const ctx = useEntityContext();
  const chosen = useSignal(strategy);
  const { hasChanges } = useChanges();
  const { online } = useConnection();
  const { queued } = useSyncExternalStore(offline.subscribe, () => offline.state);
  return (
    <header>
      <h1>Staffing</h1>
      <div className="switch" role="group" aria-label="Strategy">
        {strategies.map(([name, about]) => (
          <button key={name} title={about} aria-pressed={name === chosen} onClick={() => strategy.set(name)}>
            {name}
          </button>
        ))}
      </div>
      <output className={online ? 'online' : 'offline'}>
        {online ? 'Online' : 'Offline'}
        {queued > 0 && `, ${queued} ${queued === 1 ? 'save' : 'saves'} waiting`}
      </output>
      <button disabled={!hasChanges} onClick={() => ctx.undo()}>
        Undo all
      </button>
      <button className="primary" disabled={!hasChanges} onClick={() => void save()}>
        Save all
      </button>
      <button disabled={!online} onClick={() => void signOut()}>
        Sign out {user.value?.name as string}
      </button>
    </header>
  );
}
