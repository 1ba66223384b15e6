import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import t from 'tap';
import { parseSettings } from '../../server/config/settings.js';
import type { User } from '../../server/access/caller.js';
import { createLogins } from '../../server/auth/logins.js';
import { outcome, password, peer, twoNodes } from './support.js';

await t.test("a module's user keeps its claims' types on every node, and its hooks run", async (t) => {
  const user = { id: 'ada', roles: ['staff'], tenant: 2n ** 60n, since: new Date(5) };
  const module = new (class {
    events: string[] = [];
    authenticate = (_: string, given: string) => (given === password ? user : null);
    start() {
      this.events.push('start');
    }
    stop() {
      this.events.push('stop');
    }
    logout({ id }: User) {
      this.events.push(`logout ${id}`);
      throw new Error('The directory is down.');
    }
  })();
  const { a, b } = await twoNodes(t, { login: { module } });
  const { token } = await a.login('ada', password, peer);
  t.strictSame(await b.verifyToken(token, peer), user);
  t.strictSame(await b.verifyBasic('ada', password, peer), user);
  await b.logout(token);
  t.equal(await outcome(() => b.verifyToken(token, peer)), 'UNAUTHENTICATED');
  await Promise.all([a.close(), a.close()]);
  t.strictSame(module.events, ['start', 'start', 'logout ada', 'stop']);
});

await t.test('authorize decides roles, also those of reloaded constraints', async (t) => {
  const module = {
    authenticate: () => ({ id: 1, roles: ['admin', 'staff'] }),
    authorize: async (_: User, roles: readonly string[]) => !roles.includes('admin'),
  };
  const { a } = await twoNodes(t, { login: { module }, constraints: { a: { roles: ['admin', 'auditor'] } } });
  const { token, user } = await a.login('ada', password, peer);
  t.strictSame(user.roles, ['staff', 'auditor']);
  a.reconfigure(parseSettings({ security: { constraints: { a: { roles: 'clerk' } } } }, '.'));
  t.strictSame((await a.verifyToken(token, peer)).roles, ['staff', 'clerk']);
});

await t.test('a faulty module admits nobody and leaks no password', async (t) => {
  const authenticate = (name: string, given: string) => {
    if (name === 'throws') throw Object.assign(new Error(`bind with ${given} failed`), { request: given });
    return (name === 'true' ? true : { id: 1, roles: 'admin' }) as unknown as User;
  };
  const { a } = await twoNodes(t, { login: { module: { authenticate } } });
  const logged = inspect(await a.login('throws', password, peer).catch((error: unknown) => error));
  t.match(logged, 'bind with [password] failed');
  t.notMatch(logged, password);
  for (const name of ['true', 'roles']) await t.rejects(a.login(name, password, peer), /must return null or/);
});

await t.test('a claim that would be stored as another value fails the login', async (t) => {
  const claims = { wide: 2n ** 64n + 7n, set: new Set([1]), nested: [{ map: new Map() }] };
  const authenticate = (name: string) => ({ id: 1, roles: [], [name]: claims[name] });
  const { a } = await twoNodes(t, { login: { module: { authenticate } } });
  for (const name of Object.keys(claims))
    await t.rejects(a.login(name, password, peer), { message: `claim "${name}" holds` });
});

await t.test('a module is loaded from its path', async (t) => {
  const folder = mkdtempSync(join(tmpdir(), 'tierwire-login-'));
  t.teardown(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'good.mjs'), 'export default { authenticate: (id) => ({ id }) };');
  writeFileSync(join(folder, 'bad.mjs'), 'export const authenticate = 1;');
  const { a, db } = await twoNodes(t, { login: { module: join(folder, 'good.mjs') } });
  t.strictSame((await a.login('ada', password, peer)).user, { id: 'ada', roles: [] });
  const bad = parseSettings({ security: { login: { module: 'bad.mjs' } } }, folder);
  await t.rejects(createLogins(bad, db, console), {
    name: 'StartupError',
    message: /login\.module: .*no authenticate/,
  });
});
