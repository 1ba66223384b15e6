import t from 'tap';
import { parseSettings } from '../../server/config/settings.js';
import { defineHooks } from '../../server/write/hooks/define-hooks.js';
import { liveCounts } from '../../server/features/live/feature.js';
import { startProxy } from './proxy.js';
import { change, eventually, insert, settled, startShop, watch } from './support.js';

t.setTimeout(120_000);

const password = 'correct horse battery';
const security = { login: 'builtin', constraints: { admins: { roles: ['admin'] } } };
const open = { read: 'authenticated', write: 'authenticated' };
const entities = {
  '*': open,
  Team: { rows: { where: { tenant: '$user.tenant' }, unless: 'admins' } },
  Task: {
    rows: { where: { team: { tenant: '$user.tenant' } }, unless: 'admins' },
    fields: { note: { read: 'admins' } },
  },
};

async function startTenants(t, settings = {}) {
  const node = await startShop(t, { security, entities, ...settings });
  const signIn = async (name: string, user: object, options = {}) => {
    await node.gateway.users.add({ name, password, ...user });
    const client = node.connect(options);
    await client.login(name, password);
    return client;
  };
  return { node, signIn, admin: await signIn('root', { roles: ['admin'] }) };
}

t.test("not a byte tells of another tenant's rows or of a hidden field", async (t) => {
  const { node, signIn, admin } = await startTenants(t);
  const proxy = await startProxy(t, node.url);
  const ann = await signIn('ann', { claims: { tenant: 'a' } }, { url: proxy.url });
  const own = watch(t, ann.context().query('Task').include('team'));
  const all = watch(t, admin.context().query('Task').include('team'));
  await own.shows(['one', 'two']);
  await settled(node);
  const before = proxy.received('websocket').length;
  t.ok(before > 0);
  await insert(admin, 'Task', { teamId: 2, title: 'theirs' });
  await change(admin, 'Task', 1, { note: 'hidden' });
  await change(admin, 'Task', 3, null);
  await all.shows(['one', 'two', 'theirs']);
  await settled(node);
  t.equal(proxy.received('websocket').length, before);

  await change(admin, 'Task', 2, { teamId: 2, title: 'moved away' });
  await own.shows(['one']);
  t.notMatch(proxy.received('websocket').toString('latin1'), /moved away|theirs|hidden|Blue/);
  await change(admin, 'Team', 2, { tenant: 'a' });
  await own.shows(['one', 'moved away', 'theirs'], 'a rule through a relation follows that relation');
});

t.test('reloaded rules, logout and login take effect', async (t) => {
  const { node, signIn, admin } = await startTenants(t);
  await signIn('bob', { claims: { tenant: 'b' } });
  const client = await signIn('ann', { claims: { tenant: 'a' } });
  await client.describe();
  const tasks = watch(t, client.context().query('Task'));
  await tasks.shows(['one', 'two']);
  await client.logout();
  await tasks.shows([]);
  await eventually(t, () => tasks.errors, ['UNAUTHENTICATED']);
  await client.login('bob', password);
  await tasks.shows(['three']);

  const closed = { security, entities: { ...entities, Task: { read: 'admins' } } };
  node.runtime.applyRules(node.runtime.prepareRules(parseSettings(closed as never, '.')));
  await change(admin, 'Task', 3, { title: 'too late' });
  await eventually(t, () => tasks.errors, ['UNAUTHENTICATED', 'FORBIDDEN']);
  t.notOk(tasks.calls.flat().includes('too late'));
  await eventually(t, () => liveCounts(node.runtime).subscriptions, 0);
});

t.test('interceptors keep callers apart, and are asked again before each message', async (t) => {
  const ranks = new Map([
    ['x', 1],
    ['y', 2],
  ]);
  const hooks = defineHooks('Task', {
    filter: ({ user }) => (user?.desk ? { rank: ranks.get(String(user.desk)) } : undefined),
  });
  const { signIn, admin } = await startTenants(t, { entities: { '*': open }, modules: [hooks] });
  const x = watch(t, (await signIn('xena', { claims: { desk: 'x' } })).context().query('Task'));
  const y = watch(t, (await signIn('yuri', { claims: { desk: 'y' } })).context().query('Task'));
  await x.shows(['one']);
  await y.shows(['two']);
  ranks.set('x', 3);
  await change(admin, 'Task', 1, { title: 'no longer theirs' });
  await x.shows(['three']);
  t.same(x.calls, [['one'], ['three']]);
});
