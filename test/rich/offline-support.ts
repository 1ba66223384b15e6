import { readdir } from 'node:fs/promises';
import { fileStore, keepOffline } from '../../client/index.js';
import { entities, startStaffing } from '../support/staffing.js';
import { faultyNetwork, withLogins } from './support.js';

export const records = async (folder: string) => (await readdir(folder)).filter((name) => name.endsWith('.changes'));

export async function startOfflineGateway(t) {
  const gateway = await startStaffing(t, withLogins);
  return {
    ...gateway,
    named: (name: string) => gateway.query(`select name, email from employees where name like '${name}%' order by id`),
    /** A program that keeps its work in `folder`. */
    start: async (t, folder: string, { user = 'ada', store = fileStore(folder) } = {}) => {
      const network = faultyNetwork();
      const client = gateway.connect({ entities, fetch: network.fetch, retryFor: 0 });
      await client.login(user, 'any');
      const ctx = client.context();
      const errors: unknown[] = [];
      const offline = keepOffline(ctx, { store, onError: (error) => errors.push(error) });
      await offline.flush().catch(() => {});
      t.teardown(() => offline.close());
      return { network, client, ctx, offline, errors };
    },
  };
}
