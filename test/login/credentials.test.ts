import { once } from 'node:events';
import { createServer, get } from 'node:http';
import type { AddressInfo } from 'node:net';
import t from 'tap';
import { parseSettings } from '../../server/config/settings.js';
import { authenticateRequest, loginCookie } from '../../server/auth/credentials.js';
import { outcome, peer, twoNodes } from './support.js';

await t.test('credentials in a request', async (t) => {
  const password = 'pä:ssword';
  const module = { authenticate: (id: string, given: string) => (given === password ? { id, roles: [] } : null) };
  const origin = 'https://app.example.com';
  const { a, settings } = await twoNodes(
    t,
    { login: { module } },
    { server: { basePath: 'api', cors: { origins: origin, credentials: true } } },
  );
  const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.teardown(() => server.close());
  const { port } = server.address() as AddressInfo;
  const receive = async (headers: Record<string, string>) => {
    get({ host: '127.0.0.1', port, headers, agent: false }, (response) => response.resume());
    return (await once(server, 'request'))[0];
  };
  const who = async (headers: Record<string, string>, using = settings) =>
    (await authenticateRequest(await receive(headers), peer, a, using)).user?.id;

  const login = await a.login('ada', password, peer);
  const cookie = `other=1; tierwire_login=${login.token}`;
  const basic = (encoding: BufferEncoding) => `Basic ${Buffer.from(`bob:${password}`, encoding).toString('base64')}`;

  t.strictSame(
    authenticateRequest(await receive({}), peer, a, settings),
    { user: null },
    'at once without credentials',
  );
  const bearer = await receive({ authorization: `bearer ${login.token}`, origin: 'https://other.test' });
  await authenticateRequest(bearer, peer, a, settings);
  t.strictSame(
    authenticateRequest(bearer, peer, a, settings),
    { user: login.user, token: login.token },
    'at once when cached',
  );
  t.equal(await who({ authorization: basic('utf8'), cookie }), 'bob');
  t.equal(await who({ authorization: basic('latin1') }), 'bob');
  for (const authorization of ['Bearer nonsense', 'Bearer', 'Digest a', 'Basic ???']) {
    t.equal(await outcome(() => who({ authorization, cookie })), 'UNAUTHENTICATED', authorization);
  }
  t.equal(await outcome(() => who({ authorization: basic('utf8'), origin: 'https://other.test' })), 'UNAUTHENTICATED');

  t.equal(await who({ cookie }), 'ada');
  t.equal(await who({ cookie, origin: `http://127.0.0.1:${port}`, 'sec-fetch-site': 'same-origin' }), 'ada');
  t.equal(await who({ cookie, origin, 'sec-fetch-site': 'cross-site' }), 'ada');
  t.equal(await who({ cookie, origin }, parseSettings({ server: { cors: { origins: origin } } }, '.')), undefined);
  t.equal(await who({ cookie, origin: 'http://127.0.0.1:1' }), undefined);
  t.equal(await who({ cookie, 'sec-fetch-site': 'cross-site' }), undefined);
  t.equal(await who({ cookie, 'sec-fetch-site': 'same-site' }), undefined);

  t.match(
    loginCookie(login, { ...peer, secure: true }, settings),
    /^tierwire_login=[\w-]{43}; Path=\/api; Max-Age=43\d{3}; HttpOnly; SameSite=Lax; Secure$/,
  );
  t.equal(loginCookie(null, peer, settings), 'tierwire_login=; Path=/api; Max-Age=0; HttpOnly; SameSite=Lax');
  await a.logout(login.token);
  t.equal(await who({ cookie }), undefined, 'a stale cookie is anonymous');
  t.equal(await who({ cookie: 'tierwire_login=%' }), undefined);
});
