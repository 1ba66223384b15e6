import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import t, { type Test } from 'tap';
import { Dialer } from '../../server/postgres/driver/dial.js';
import { migrateDatabase } from '../../server/postgres/migrations/migrate.js';
import { start, temporaryFolder } from './fixtures/project.js';

t.setTimeout(300_000);

async function expectSentence(t: Test, url: string, expected: RegExp) {
  const error = await migrateDatabase({ url, log: () => {} }).catch((error) => error);
  t.match(error, { name: 'StartupError', message: expected });
  t.notMatch(error.stack, /hunter2/);
  t.notMatch(error.message, /\n/);
}

async function listen(t: Test, onConnection: (socket: Socket) => void) {
  const server = createServer(onConnection).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.teardown(() => server.close());
  return { server, url: `postgres://ada:hunter2@127.0.0.1:${(server.address() as AddressInfo).port}/app` };
}

t.test('what a real server refuses', async (t) => {
  const { url } = await start(t, temporaryFolder(t));
  await expectSentence(t, url.replace(/:\w+@/, ':hunter2@'), /refused the password of the user "postgres"/);
  await expectSentence(t, url.replace(/:\w+@/, '@'), /asks for a password/);
  await expectSentence(t, url.replace(/postgres$/, 'absent'), /has no database "absent": create it/);
  await expectSentence(t, `${url}?sslmode=verify-full`, /does not offer TLS/);
});

t.test('a port with no PostgreSQL behind it', async (t) => {
  const { server, url } = await listen(t, (socket) => socket.resume().end());
  await expectSentence(t, url, /Could not connect to PostgreSQL at 127\.0\.0\.1:\d+/);
  await once(server.close(), 'close');
  await expectSentence(t, url, /Nothing is listening at 127\.0\.0\.1:\d+: start PostgreSQL/);
});

t.test('a server that never answers', async (t) => {
  const { url } = await listen(t, (socket) => socket.resume());
  await t.rejects(new Dialer(url).dial({ connectionTimeoutMillis: 50 }), /did not answer in time/);
});

t.test('failures of name lookup and of certificates', async (t) => {
  const explain = (code: string, message: string) =>
    new Dialer('postgres://ada:hunter2@db.example/app').explain(Object.assign(new Error(message), { code })).message;
  t.match(explain('ENOTFOUND', 'getaddrinfo ENOTFOUND'), /host of db\.example:5432 was not found/);
  t.match(explain('DEPTH_ZERO_SELF_SIGNED_CERT', 'self-signed certificate'), /self-signed.*sslrootcert/);
  t.match(explain('EOTHER', 'no use for hunter2'), /no use for \*\*\*/);
});

t.test('a malformed URL is never echoed', async (t) => {
  for (const url of [
    '',
    'hunter2',
    'mysql://ada:hunter2@127.0.0.1/app',
    'postgres://ada:hunter2@127.0.0.1:port/app',
    'postgres://ada:12/hunter2@127.0.0.1/app',
    'postgres://ada:12#hunter2@127.0.0.1/app',
    'postgres://ada:12?hunter2@127.0.0.1/app',
  ]) {
    t.throws(() => new Dialer(url), { message: /^The database URL is malformed(?!.*hunter2)/ });
  }
  await expectSentence(t, '', /is malformed/);
});
