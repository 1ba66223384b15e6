import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import t from 'tap';
import { live } from '../../client/index.js';
import { openConnection } from '../../server/postgres/driver/open-connection.js';
import { Note, notesApp, notesSql } from '../operations/fixtures/notes.js';
import { eventually, freePort } from '../operations/support.js';
import { startGateway } from '../support/gateway.js';
import { startPrimary, startReplica } from './servers.js';

t.setTimeout(300_000);
const primary = await startPrimary(t, notesSql);
const standby = await startReplica(t, primary);
const down = { port: await freePort() };
const urlOf = (hosts, query = '') =>
  `${primary.url.replace(/@.*\//, `@${hosts.map(({ port }) => `127.0.0.1:${port}`).join()}/`)}?${query}`;

async function portReached(hosts, query?) {
  const connection = await openConnection(urlOf(hosts, query));
  const { rows } = await connection.query<{ port: number }>('select inet_server_port() as port');
  await connection.end();
  return rows[0]!.port;
}

await t.test('the first host that will do is taken', async (t) => {
  t.equal(await portReached([down, standby, primary]), primary.port);
  for (const [role, hosts, expected] of [
    ['any', [down, standby, primary], standby],
    ['read-write', [standby, down, primary], primary],
    ['primary', [standby, primary], primary],
    ['read-only', [primary, standby], standby],
    ['standby', [primary, standby], standby],
    ['prefer-standby', [primary, standby], standby],
    ['prefer-standby', [down, primary], primary],
    ['read-write', [standby], standby],
  ] as const)
    t.equal(await portReached(hosts, `target_session_attrs=${role}`), expected.port, role);
  await t.rejects(
    portReached([down, standby], 'target_session_attrs=primary'),
    new RegExp(`^Nothing is listening at 127.0.0.1:${down.port}.*:${standby.port} is not primary`),
  );
});

await t.test('prefer does not give up TLS, unless it has the meaning that libpq gives it', async (t) => {
  await t.rejects(portReached([primary], 'sslmode=prefer'), /does not offer TLS.*sslmode=disable/);
  t.equal(await portReached([primary], 'sslmode=prefer&uselibpqcompat=true'), primary.port);
});

await t.test('a host that says nothing is waited for once', async (t) => {
  let asked = 0;
  const silent = createServer((socket) => (asked++, socket.resume())).listen(0, '127.0.0.1');
  await once(silent, 'listening');
  t.teardown(() => silent.close());
  const url = urlOf([silent.address() as AddressInfo, primary], 'connect_timeout=2');
  const { connect } = await startGateway(t, { ...notesApp, db: { url } });
  t.equal(
    await connect({ entities: [Note] })
      .context()
      .query(Note)
      .count(),
    0,
  );
  t.equal(asked, 1);
});

await t.test('a pool that fell back to the standby returns to the primary', async (t) => {
  const { runtime } = await startGateway(t, { ...notesApp, db: { url: urlOf([primary, standby]) } });
  await primary.crash();
  await eventually('the standby answers', () => runtime.pool.query('table notes'));
  await primary.start();
  await t.resolves(eventually('writes work again', () => runtime.pool.query('delete from notes')));
});

await t.test('saves and live queries follow a failover', async (t) => {
  const db = { url: urlOf([standby, primary], 'target_session_attrs=read-write') };
  const [one, other] = [await startGateway(t, { ...notesApp, db }), await startGateway(t, { ...notesApp, db })];
  let seen;
  live(
    other
      .connect({ entities: [Note] })
      .context()
      .query(Note),
    (notes) => (seen = notes.length),
  );
  const ctx = one.connect({ entities: [Note], retryFor: 60_000 }).context();
  ctx.create(Note, { topic: 1, text: 'before' });
  await ctx.save();
  await eventually('the first note is everywhere', async () => seen && (await standby.query('table notes')).length);

  await primary.crash();
  ctx.create(Note, { topic: 1, text: 'after' });
  const saved = ctx.save();
  await standby.query('select pg_promote()');
  await saved;
  t.same(await standby.query('select text from notes order by id'), [{ text: 'before' }, { text: 'after' }]);
  await t.resolves(eventually('the live query has it', () => seen === 2));
});
