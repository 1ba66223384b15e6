import { useMemo, useSyncExternalStore } from 'react';
import { Client } from '../client.js';
import type { SignedInUser } from '../rpc/link.js';
import { watchLink } from '../offline/watch-connection.js';
import { useClient } from './provider.js';

interface ConnectionState {
  readonly online: boolean;
  readonly user: SignedInUser | null;
}

/** Whether the gateway answers, and who is signed in. While it is mounted, a lost gateway is asked until it is back. */
export function useConnection(): ConnectionState {
  const client = useClient();
  const { subscribe, read } = useMemo(() => {
    let state: ConnectionState | undefined;
    return {
      subscribe: (notify: () => void) => watchLink(Client.linkOf(client), notify),
      read: (): ConnectionState => {
        const { online, user } = client;
        return state?.online === online && state.user === user ? state : (state = { online, user });
      },
    };
  }, [client]);
  return useSyncExternalStore(subscribe, read, read);
}
