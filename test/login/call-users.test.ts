import t from 'tap';
import { defineHooks } from '../../server/index.js';
import { Column, Entity, TierwireError } from '../../shared/index.js';
import { failureOf } from '../support/gateway.js';
import { gate, password, startAccounts } from './accounts-app.js';

t.setTimeout(180_000);

@Entity('Person', { table: 'people' })
class Person {
  @Column('text', { key: true }) name!: string;
}

const hooks = defineHooks(Person, {
  async beforeInsert(call, { name }) {
    await call.users.set('ada', { addRoles: [name] });
  },
});
const { users, plain, atomic, signIn, connect, register, rpc } = await startAccounts(t, {
  sql: `create table people (name text primary key check (name <> 'refused'))`,
  modules: [Person, hooks],
  server: { trustedProxies: ['127.0.0.1'] },
});
const refusal = () => new TierwireError('BAD_REQUEST', 'No.');
const ada = await users.add({ name: 'ada', password, roles: ['clerk'], claims: { desk: 1 } });

t.test('a failed sign-up leaves no login', async (t) => {
  const failure = await failureOf(
    atomic(async (call) => {
      await call.users.add({ name: 'bob', password });
      t.match(await call.users.find('BOB'), { name: 'bob' }, 'the call sees its own user');
      t.equal(await users.find('bob'), undefined, 'and nobody else does');
      throw refusal();
    }),
  );
  t.equal(failure.message, 'No.');
  t.equal(await users.find('bob'), undefined);
});

t.test('nor does one that fails while the password is being hashed', async (t) => {
  let adding;
  await failureOf(
    atomic((call) => Promise.all([(adding = call.users.add({ name: 'eve', password })), Promise.reject(refusal())])),
  );
  t.match((await failureOf(adding)).message, /transaction ended/);
  t.equal(await users.find('eve'), undefined);
});

t.test('a savepoint and a save take their changes with them', async (t) => {
  await atomic(async ({ db, users: own }) => {
    await own.set(ada.id, { claims: { floor: 2 } });
    await db.transaction(() => own.remove('ada').then(() => Promise.reject(refusal()))).catch(() => {});
  });
  const ctx = connect({ entities: [Person] }).context();
  await ctx.save(ctx.create(Person, { name: 'saved' }));
  await failureOf(ctx.save(ctx.create(Person, { name: 'refused' })));
  t.strictSame(await users.find(ada.id), { ...ada, roles: ['clerk', 'saved'], claims: { desk: 1, floor: 2 } });
});

t.test('logins follow a change when it commits, and not before', async (t) => {
  const client = await signIn('ada');
  const [changed, commit] = [gate(), gate()];
  const call = atomic(async ({ users: own }) => {
    await own.set('ada', { roles: ['admin'] });
    changed.open();
    await commit.opened;
  });
  await changed.opened;
  t.same((await client.currentUser())!.roles, ['clerk', 'saved']);
  commit.open();
  await call;
  t.same((await client.currentUser())!.roles, ['admin']);

  await failureOf(atomic((call) => call.users.setPassword('ada', 'another one').then(() => Promise.reject(refusal()))));
  t.match(await client.currentUser(), { name: 'ada' });
  await plain((call) => call.users.remove(ada.id));
  t.equal((await failureOf(client.currentUser())).code, 'UNAUTHENTICATED');
  t.match(await failureOf(users.remove(ada.id)), { code: 'NOT_FOUND', message: `There is no user ${ada.id}.` });
});

t.test("a call has the request's address and headers, and lists no credentials", async (t) => {
  const look = ({ address, headers }) => ({ address, listed: { ...headers }, cookie: headers.cookie ?? null });
  const headers = { 'X-Tenant': 'acme', 'x-forwarded-for': '203.0.113.7', cookie: 'a=b' };
  const { result } = await rpc('work/plain', [register(look), null], headers);
  t.match(result, { address: '203.0.113.7', listed: { 'x-tenant': 'acme' }, cookie: 'a=b' });
  t.notOk('cookie' in result.listed);
  const client = connect({ channel: 'socket' });
  t.match(await plain(look, { client }), { address: '127.0.0.1', listed: { upgrade: 'websocket' } });
});

t.test('with a login module there are tokens, but no users and no change of password', async (t) => {
  const other = await startAccounts(t, {
    security: { login: { module: { authenticate: () => ({ id: 1, roles: [] }) } } },
  });
  t.match(await failureOf(other.plain((call) => call.users.list())), {
    code: 'BAD_REQUEST',
    message: /login: builtin/,
  });
  t.equal(await other.plain(async ({ tokens }) => tokens.redeem('a', await tokens.issue('a', { data: 5 }))), 5);
  const client = await other.signIn('anyone');
  t.match(await failureOf(client.changePassword(password, 'another one')), {
    code: 'BAD_REQUEST',
    message: /login module/,
  });
});
