import { once } from 'node:events';
import { createServer, get, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import t from 'tap';
import { parseSettings } from '../../server/config/settings.js';
import { HostNames, type Resolver } from '../../server/access/constraints/host-names.js';
import { isLoopbackHost, isLoopbackRequest, isTrustedOrigin } from '../../server/access/constraints/origin.js';
import { Peers } from '../../server/access/constraints/peer.js';

const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1');
await once(server, 'listening');
server.unref();

/** The request as a real server receives it from loopback. */
async function received(headers: Record<string, string | string[]>): Promise<IncomingMessage> {
  const { port } = server.address() as AddressInfo;
  get({ host: '127.0.0.1', port, headers }, (response) => response.resume());
  const [request] = await once(server, 'request');
  return request;
}

const behind = (...trustedProxies: string[]) => new Peers(parseSettings({ server: { trustedProxies } }, '.'));

await t.test('forwarded headers count only from trusted proxies', async (t) => {
  const request = await received({ 'x-forwarded-for': '10.0.0.1', 'x-forwarded-proto': 'https' });
  t.strictSame(behind().identify(request), { address: '127.0.0.1', secure: false, hostNames: [] });
  t.has(behind('10.0.0.0/8').identify(request), { address: '127.0.0.1', secure: false });
  t.has(behind('127.0.0.1').identify(request), { address: '10.0.0.1', secure: true });
});

await t.test('the caller is the rightmost hop that is no proxy', async (t) => {
  const peers = behind('127.0.0.1', '10.0.0.0/24');
  const cases: Array<[string | string[], string, string, boolean]> = [
    ['192.0.2.1, 203.0.113.9, 10.0.0.2', 'https, http', '203.0.113.9', true],
    ['192.0.2.1, 203.0.113.9', 'https, http', '203.0.113.9', false],
    [['192.0.2.1', '203.0.113.9:51000'], 'HTTPS', '203.0.113.9', true],
    ['[2001:DB8:0::1]:443', 'http', '2001:db8::1', false],
    ['10.0.0.3, 10.0.0.2', 'https', '10.0.0.3', true],
    ['192.0.2.1, garbage', 'http', 'unknown', false],
  ];
  for (const [hops, protocols, address, secure] of cases) {
    t.has(peers.identify(await received({ 'x-forwarded-for': hops, 'x-forwarded-proto': protocols })), {
      address,
      secure,
    });
  }
});

await t.test('a host name counts when it leads back to the address', async (t) => {
  let lookups = 0;
  const resolver: Resolver = {
    reverse: async () => (lookups++, ['PC.example.com.', 'forged.example.com']),
    forward: async (name) => (name === 'pc.example.com' ? ['203.0.113.9'] : ['192.0.2.1']),
  };
  const settings = {
    server: { trustedProxies: '127.0.0.1' },
    security: { constraints: { a: { allow: '*.example.com' } } },
  };
  const peers = new Peers(parseSettings(settings, '.'), resolver);
  const request = await received({ 'x-forwarded-for': '203.0.113.9' });
  const expected = { address: '203.0.113.9', secure: false, hostNames: ['pc.example.com'] };
  t.strictSame(await Promise.all([peers.identify(request), peers.identify(request)]), [expected, expected]);
  t.strictSame(peers.identify(request), expected);
  t.equal(lookups, 1);
});

await t.test('lookups that fail, hang or pile up are marked as failed', async (t) => {
  const failed = { hostNames: [], hostLookupFailed: true };
  const down = () => Promise.reject(new Error('SERVFAIL'));
  const hang = () => new Promise<string[]>(() => {});
  t.strictSame(await new HostNames({ reverse: async () => [], forward: down }).lookUp('192.0.2.1'), { hostNames: [] });
  t.strictSame(await new HostNames({ reverse: down, forward: down }).lookUp('192.0.2.1'), failed);
  t.strictSame(await new HostNames({ reverse: async () => ['a'], forward: down }).lookUp('192.0.2.1'), failed);
  const slow = new HostNames({ reverse: hang, forward: hang }, 20);
  const lookups = Array.from({ length: 300 }, (_, n) => slow.lookUp(`2001:db8::${n}`));
  t.equal(lookups.filter((lookup) => lookup instanceof Promise).length, 256);
  t.strictSame(await lookups[0], failed);
});

await t.test('origins', async (t) => {
  const settings = parseSettings({ server: { cors: { origins: ['*', 'https://app.example.com'] } } }, '.');
  const trusted = async (origin?: string) =>
    isTrustedOrigin(await received({ host: 'API.example.com', ...(origin && { origin }) }), settings);
  for (const origin of [undefined, 'https://api.example.com', 'https://app.example.com'])
    t.ok(await trusted(origin), String(origin));
  for (const origin of [
    'null',
    '*',
    'https://api.example.com:8443',
    'http://app.example.com',
    'https://api.example.com.test',
  ]) {
    t.notOk(await trusted(origin), origin);
  }
});

await t.test('loopback', async (t) => {
  const local = ['localhost', 'LOCALHOST:80', '127.0.0.2:4400', '::1', '[::1]:4400', '::ffff:127.0.0.1'];
  const other = ['', '0.0.0.0', '::', '127.0.0.1.example.com', 'localhost.example.com', '10.0.0.1'];
  t.strictSame([...local, ...other].filter(isLoopbackHost), local);
  t.ok(isLoopbackRequest(await received({ origin: 'http://localhost:5173' })));
  t.notOk(isLoopbackRequest(await received({ host: 'rebound.example.com' })));
  t.notOk(isLoopbackRequest(await received({ origin: 'https://example.com' })));
  t.notOk(isLoopbackRequest(await received({ origin: 'null' })));
});
