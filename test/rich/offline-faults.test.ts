import t from 'tap';
import { keepOffline, type OfflineStore } from '../../client/index.js';
import { decode, encode } from '../../shared/wire/messagepack.js';
import { failureOf } from '../support/gateway.js';
import { Employee, entities } from '../support/staffing.js';
import { startOfflineGateway } from './offline-support.js';

const { connect, named, start } = await startOfflineGateway(t);

const storeOf = (records: Map<string, Uint8Array>): OfflineStore => ({
  list: async () => [...records.keys()],
  read: async (name) => records.get(name),
  write: async (name, bytes) => void records.set(name, bytes),
  remove: async (name) => void records.delete(name),
  lock: async () => () => {},
});

t.test('a save that a wrong clock has dated anew is applied once after a crash', async (t) => {
  const records = new Map<string, Uint8Array>();
  let atCrash = new Map<string, Uint8Array>();
  let saves = 0;
  // The first key is refused as if this machine's clock ran ahead. By the next start, the gateway's has caught up.
  const send: typeof fetch = async (url, init) => {
    const [version, [[id, , method]]] = decode(init!.body as Uint8Array) as [number, unknown[][]];
    if (method === 'save' && saves++ === 0) {
      const error = { code: 'RECEIPT_EXPIRED', message: 'The clock is wrong.', details: { now: Date.now() } };
      return new Response(encode([version, [[id, 1, error]]]), { headers: { 'content-type': 'application/msgpack' } });
    }
    atCrash = new Map(records);
    return fetch(url, init);
  };
  const client = connect({ entities, fetch: send });
  await client.login('ada', 'any');
  const ctx = client.context();
  await keepOffline(ctx, { store: storeOf(records) }).flush();
  await ctx.save(ctx.create(Employee, { name: 'Dated', companyId: 1 }));
  const next = await start(t, '', { store: storeOf(atCrash) });
  await next.offline.replay();
  t.same([saves, (await named('Dated')).length, next.ctx.hasChanges, next.errors], [2, 1, false, []]);
});

t.test('a lock that cannot be freed is reported, and fails neither close nor the next user', async (t) => {
  const lock = async () => () => {
    throw new Error('the folder is read-only');
  };
  const records = new Map<string, Uint8Array>();
  const { client, ctx, offline, errors } = await start(t, '', { store: { ...storeOf(records), lock } });
  ctx.create(Employee, { name: 'Locked in', companyId: 1 });
  await client.logout();
  await client.login('bob', 'any');
  ctx.create(Employee, { name: 'Next user', companyId: 1 });
  await offline.flush();
  await offline.close();
  t.equal(records.size, 2);
  t.match(errors, [{ message: /read-only/ }]);
});

t.test('work that the store refuses only at close is stored by closing again', async (t) => {
  const records = new Map<string, Uint8Array>();
  const store = storeOf(records);
  const { ctx, offline } = await start(t, '', { store });
  store.write = () => Promise.reject(Object.assign(new Error(), { code: 'ENOSPC' }));
  ctx.create(Employee, { name: 'Last moment', companyId: 1 });
  t.equal((await failureOf(offline.close())).code, 'LIMIT_EXCEEDED');
  await t.rejects(offline.close(), { code: 'LIMIT_EXCEEDED' });
  store.write = storeOf(records).write;
  await offline.close();
  t.match((await start(t, '', { store })).ctx.changes(), [{ entity: { name: 'Last moment' } }]);
});
