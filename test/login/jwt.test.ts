import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import t from 'tap';
import { outcome, peer, twoNodes, untilRefused } from './support.js';

const secret = 'a secret of at least thirty-two bytes';
const valid = { sub: 'ada', iss: 'idp', aud: 'app', exp: Math.floor(Date.now() / 1000) + 3600 };
const sign = (claims: object, key: Parameters<SignJWT['sign']>[0] = Buffer.from(secret), alg = 'HS256') =>
  new SignJWT({ ...valid, ...claims }).setProtectedHeader({ alg }).sign(key);

await t.test('claims are mapped, and bad tokens refused', async (t) => {
  const claims = { roles: 'realm.roles', companyId: 'https://example.com/org.id', region: 'absent' };
  const { a } = await twoNodes(t, {
    login: { jwt: { secret, issuer: 'idp', audience: 'app', algorithms: 'HS256', claims } },
  });
  const token = await sign({
    id: 9,
    roles: ['admin'],
    region: 'x',
    big: 2 ** 60,
    org: { id: 2 ** 60, name: 'Acme' },
    team: 7,
    realm: { roles: ['staff'] },
    'https://example.com/org': { id: 3 },
  });
  const user = await a.verifyToken(token, peer);
  t.has(user, { id: 'ada', companyId: 3, team: 7 });
  t.strictSame([user.roles, user.region, user.big], [['staff'], undefined, undefined]);
  t.strictSame(user.org, { name: 'Acme' }, 'a rounded number is dropped at any depth');
  t.strictSame((await a.verifyToken(await sign({ realm: { roles: 'deputy admin' } }), peer)).roles, ['deputy admin']);

  const bad = {
    expired: await sign({ exp: 1 }),
    'never expiring': await sign({ exp: undefined }),
    early: await sign({ nbf: valid.exp }),
    issuer: await sign({ iss: 'other' }),
    audience: await sign({ aud: 'other' }),
    subject: await sign({ sub: undefined }),
    key: await sign({}, Buffer.from(secret.toUpperCase())),
    algorithm: await sign({}, undefined, 'HS512'),
    unsigned: new UnsecuredJWT(valid).encode(),
    garbage: 'a.b.\0',
    huge: 'x'.repeat(1e6),
  };
  for (const [name, token] of Object.entries(bad))
    t.equal(await outcome(() => a.verifyToken(token, peer)), 'UNAUTHENTICATED', name);
  await t.rejects(a.login('ada', 'password', peer), /takes no passwords/);
});

await t.test('logout ends a token on every node, however its signature is spelt', async (t) => {
  const { a, b, query } = await twoNodes(t, { login: { jwt: { secret } } });
  const token = await sign({ exp: 1e15 });
  await b.verifyToken(token, peer);
  await a.logout(token);
  await a.logout('not.a.token');
  t.equal(await outcome(() => a.verifyToken(`${token}=`, peer)), 'UNAUTHENTICATED');
  t.equal(await untilRefused(() => b.verifyToken(token, peer)), 'UNAUTHENTICATED');
  t.equal((await query('select from tierwire.revoked_tokens')).length, 1);
});

await t.test('users and passwords are left to the provider', async (t) => {
  const { a } = await twoNodes(t, { login: { jwt: { secret } } });
  const change = { caller: { ...peer, user: { id: 'ada', roles: [] } }, token: '', current: 'a', password: 'b' };
  await t.rejects(a.changePassword(change), { code: 'BAD_REQUEST', message: /identity provider/ });
  t.equal(a.users, undefined);
});

await t.test('key sets from a URL and a file', async (t) => {
  const [old, current, foreign] = [
    await generateKeyPair('ES256'),
    await generateKeyPair('ES256'),
    await generateKeyPair('ES256'),
  ];
  const keySet = JSON.stringify({ keys: [await exportJWK(old.publicKey), await exportJWK(current.publicKey)] });
  let status = 500;
  const server = createServer((_, response) => response.writeHead(status, { connection: 'close' }).end(keySet));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const folder = mkdtempSync(join(tmpdir(), 'tierwire-keys-'));
  t.teardown(() => (server.close(), rmSync(folder, { recursive: true })));
  const file = join(folder, 'keys.json');
  writeFileSync(file, keySet);

  const remote = await twoNodes(t, {
    login: { jwt: { jwks: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`, audience: 'app' } },
  });
  const local = await twoNodes(t, { login: { jwt: { jwks: file } } });
  const token = await sign({}, current.privateKey, 'ES256');
  t.equal(await outcome(() => remote.a.verifyToken(token, peer)), 'UNAVAILABLE');
  status = 200;
  for (const { a } of [remote, local]) {
    t.equal((await a.verifyToken(token, peer)).id, 'ada');
    await t.rejects(async () => a.verifyToken(await sign({ exp: 1 }, current.privateKey, 'ES256'), peer), /expired/);
    for (const forged of [await sign({}, foreign.privateKey, 'ES256'), await sign({}, Buffer.from(keySet))]) {
      t.equal(await outcome(() => a.verifyToken(forged, peer)), 'UNAUTHENTICATED');
    }
  }
  writeFileSync(file, 'PEM');
  await t.rejects(local.startNode(), { name: 'StartupError', message: /does not hold a key set/ });
});
