import t from 'tap';
import { pressureOf, SAMPLE_MS } from '../../server/calls/pressure.js';
import { change, watch } from '../live/support.js';
import { failureOf } from '../support/gateway.js';
import { gate } from './app.js';
import { closeGate, codeOf, eventually, postJson, startDesk, channels } from './support.js';

const { url, runtime, signIn, block, idle } = await startDesk(t);
const { connections } = runtime.pool;
const health = async () => (await fetch(`${url}/health`)).status;
const lookUp = async (client) => (await client.context().find('Note', 1)).id;
const slowQuery = (client, options?) => client.context().query('Slow').toArray(options);
const times = (count: number, make) => Array.from({ length: count }, (_, at) => make(at));
const basic = (name: string) => ({ authorization: `Basic ${btoa(`${name}:any`)}` });
const succeeded = (response: Response) => response.ok || Promise.reject(new Error(response.statusText));

async function pausedStream(client) {
  const stream = client.context().query('Wide').stream()[Symbol.asyncIterator]();
  await stream.next();
  return stream;
}

const doors = {
  http: async () =>
    (
      (client) => () =>
        slowQuery(client)
    )(await signIn('greedy')),
  socket: async () =>
    (
      (client) => () =>
        slowQuery(client)
    )(await signIn('greedy', 'socket')),
  OData: async () => () => fetch(`${url}/odata/Slows`, { headers: basic('greedy') }).then(succeeded),
  'JSON and raw SQL': async () => () =>
    postJson(`${url}/rpc/desk/sql`, ['select * from slow'], basic('greedy')).then(succeeded),
};

for (const [door, open] of Object.entries(doors)) {
  t.test(`30 slow queries of one user through ${door} leave another served`, async (t) => {
    const [send, other] = [await open(), await signIn('other')];
    const unblock = await block();
    const slow = Promise.all(times(30, send));
    await eventually('they queue', () => connections.waiting === 21);
    t.equal(connections.heldBy('user:greedy'), 9, 'a lone user has nearly all of the pool');
    t.equal(await lookUp(other), 1);
    t.equal(await lookUp(await signIn('latecomer')), 1, 'signing in works too');
    t.equal(await health(), 200);
    await unblock();
    await t.resolves(slow);
    await idle();
  });
}

t.test('a queue that does not clear sheds only its own caller, and cancelled calls leave it', async (t) => {
  const [greedy, other] = [await signIn('greedy', 'socket'), await signIn('other')];
  const unblock = await block();
  const slow = times(12, () => codeOf(slowQuery(greedy)));
  await eventually('they queue', () => connections.waiting === 3);
  for (let passed = 0; passed <= 3000; passed += SAMPLE_MS) pressureOf(runtime).sample(0);
  t.match(await failureOf(greedy.service('desk').repeat('x', 1, 1)), { code: 'UNAVAILABLE', message: /connections/ });
  t.equal(await lookUp(other), 1);
  await greedy.close();
  await Promise.all(slow);
  await t.resolves(idle());
  await unblock();
  pressureOf(runtime).sample(0);
});

t.test("10 slow live queries of one user do not hold up another's updates", async (t) => {
  const [greedy, other] = [await signIn('greedy'), await signIn('other')];
  const unblock = await block();
  const slow = times(10, (at) =>
    watch(
      t,
      greedy
        .context()
        .query('Slow')
        .take(at + 1),
      ({ id }) => id,
    ),
  );
  await eventually('they fill half of the pool', () => connections.heldBy('user:greedy') === 5);
  const notes = (client) => watch(t, client.context().query('Note'), ({ body }) => body);
  const behind = notes(greedy);
  await eventually('all are open', () => pressureOf(runtime).liveQueries === 11);
  const own = notes(other);
  await own.shows(['first'], "though the same query was waiting in the greedy user's line");
  await change(other, 'Note', 1, { body: 'second' });
  await own.shows(['second']);
  await unblock();
  for (const watched of slow) await watched.shows([1]);
  for (const watched of [...slow, behind, own]) watched.stop();
  await t.resolves(idle());
});

for (const channel of channels) {
  t.test(`5 paused streams of one user over ${channel} leave others able to stream`, async (t) => {
    const greedy = await signIn('greedy', channel);
    const streams = await Promise.all(times(5, () => pausedStream(greedy)));
    t.match(await failureOf(pausedStream(greedy)), { code: 'UNAVAILABLE', message: /Too many streams/ });
    t.equal(await lookUp(greedy), 1, 'its own calls go on');
    for (const name of ['a', 'b', 'c']) streams.push(await pausedStream(await signIn(name, channel)));
    const last = await signIn('d', channel);
    t.equal(await codeOf(pausedStream(last)), 'UNAVAILABLE', 'a fifth of the pool stays free for calls');
    t.equal(await lookUp(last), 1);
    for (const stream of streams) await stream.return();
    await idle();
  });
}

// After the tests of a lone user, since users who had to wait hold it to half for a while.
t.test('/health tells about the database even when many users hold every connection', async (t) => {
  const clients = await Promise.all(times(12, (at) => signIn(`user${at}`)));
  const unblock = await block();
  const slow = Promise.all(clients.map((client) => slowQuery(client)));
  await eventually('the pool is full', () => connections.waiting === 2);
  t.equal(await health(), 200);
  await unblock();
  await slow;
});

t.test('one user cannot take the last tenth of maxPendingCalls', async (t) => {
  const { signIn } = await startDesk(t, { server: { maxPendingCalls: 20 } });
  const [greedy, other] = [(await signIn('greedy')).service('desk'), (await signIn('other')).service('desk')];
  const open = closeGate();
  const held = Promise.all(times(18, () => greedy.hold(0)));
  await eventually('they run', () => gate.entered === 18);
  t.equal(await codeOf(greedy.hold(0)), 'UNAVAILABLE');
  t.equal(await codeOf(other.repeat('x', 1, 1)), 'OK');
  open();
  await held;
});

t.test('idleTimeout', async (t) => {
  const { url, runtime, signIn, idle, block } = await startDesk(t, { limits: { idleTimeout: 400 } });
  for (const channel of channels) {
    t.test(`a stream over ${channel} that is not read ends, and says why`, async (t) => {
      const stream = await pausedStream(await signIn('reader', channel));
      await eventually('it ends', () => !runtime.pool.connections.used);
      const error = await failureOf(async () => {
        while (!(await stream.next()).done);
      });
      t.match(error, { code: 'TIMEOUT', message: /limits.idleTimeout/ });
      await idle();
    });
  }

  t.test('a stream of JSON lines ends too', async (t) => {
    const response = await postJson(`${url}/rpc/desk/items`, [100_000, 1e6]);
    await eventually('it ends', () => !runtime.calls.size);
    t.match(JSON.parse((await response.text()).trimEnd().split('\n').at(-1)), { error: { code: 'TIMEOUT' } });
  });

  t.test('a stream that waits for the database is not idle, and an unread reply is dropped', async (t) => {
    const unblock = await block();
    const first = (await signIn('reader')).context().query('Slow').stream()[Symbol.asyncIterator]().next();
    const unread = await postJson(`${url}/rpc/desk/repeat`, ['x', 1e6, 30]);
    t.ok(runtime.memory.heap.used > 30e6, 'it holds memory');
    await eventually('it is dropped', () => runtime.memory.heap.used < 1e6);
    await t.rejects(unread.text());
    await unblock();
    t.equal((await first).value.id, 1);
  });
});
