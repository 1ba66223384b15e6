import type { Session, SignIn } from '../../contenders/real-contract.js';
import { busy as busySize } from '../catalogue.js';
import type { Connection, Prepare } from '../operation.js';
import { insert, remove, update } from './bulk-saves.js';
import { busy } from './busy.js';
import { editAt, mixedAt, saveOrder, service } from './order-saves.js';
import { detail, list } from './reads.js';
import { Store } from './store.js';

export async function realOperations(signIn: SignIn, { url, account, databaseUrl }: Connection): Promise<Prepare> {
  const store = new Store(databaseUrl);
  const session = await signIn(url, account);
  const sessions: Session[] = [];
  return async (workload, scale) => {
    if (workload === 'detail') return detail(session, store);
    if (workload === 'list') return list(session, store, 50 * scale);
    if (workload === 'edit') return saveOrder(session, store, editAt);
    if (workload === 'mixed') return saveOrder(session, store, mixedAt);
    if (workload === 'service') return service(session, store);
    if (workload === 'insert') return insert(session, store, 100 * scale);
    if (workload === 'update') return update(session, store, 1000 * scale);
    if (workload === 'remove') return remove(session, store, 1000 * scale);
    if (workload !== 'busy') throw new Error(`The real model has no ${workload}.`);
    while (sessions.length < busySize.clients)
      sessions.push(await signIn(url, { ...account, name: `${account.name}-${sessions.length}` }));
    return busy(sessions, store);
  };
}
