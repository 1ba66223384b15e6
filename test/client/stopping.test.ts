import { once } from 'node:events';
import { createServer, connect as dial } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import * as z from 'zod';
import { live } from '../../client/index.js';
import { Remote, RemotingService } from '../../server/index.js';
import { Lab, seen, until } from '../gateway/lab-service.js';
import { startProxy } from '../live/proxy.js';
import { failureOf } from '../support/gateway.js';
import { Desk, gatedNetwork, Note, startDesk } from '../tracking/support.js';

@RemotingService('Slow')
class Slow {
  @Remote(z.number())
  async answer(_call, milliseconds: number) {
    await sleep(milliseconds);
    return 'answered';
  }
}

const { connect, query, url } = await startDesk(t, {
  modules: [Note, Desk, Lab, Slow],
  destinations: {
    desk: { source: 'Desk', constraint: 'public' },
    lab: { source: 'lab.Lab', constraint: 'public' },
    slow: { source: 'Slow', constraint: 'public' },
    locked: { source: 'lab.Lab', constraint: 'authenticated' },
  },
});
const count = async (body: string) => (await query('select from notes where body = $1', [body])).length;
const unsent = { details: { sent: false }, message: /Nothing was sent/ };
const sent = { details: { sent: true }, message: /was sent and may have run/ };

/** A relay that takes connections, and passes nothing on until it is opened. Those that were closed by then are dropped. */
async function slowRelay(t) {
  let open = () => {};
  const opened = new Promise<void>((resolve) => (open = resolve));
  const server = createServer(async (near) => {
    const held: Buffer[] = [];
    const hold = (bytes: Buffer) => held.push(bytes);
    near.on('error', () => {}).on('data', hold);
    t.teardown(() => near.destroy());
    await opened;
    if (near.readableEnded || near.destroyed) return;
    const far = dial(Number(new URL(url).port), '127.0.0.1').on('error', () => {});
    far.write(Buffer.concat(held));
    near.off('data', hold).on('close', () => far.destroy());
    near.pipe(far).pipe(near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void server.close());
  return { url: `http://127.0.0.1:${server.address().port}`, open };
}

for (const channel of ['http', 'socket']) {
  t.test(`${channel}: a call that times out while connecting never arrives, and its neighbour does`, async (t) => {
    const relay = await slowRelay(t);
    const client = connect({ url: relay.url, channel });
    const late = client.service<Desk>('desk', { timeout: 100 }).sign(`${channel} late`);
    const patient = client.service<Desk>('desk').sign(`${channel} patient`);
    // A page cannot tell how far an HTTP request has got.
    await t.rejects(late, { code: 'TIMEOUT', ...(channel === 'socket' ? unsent : sent) });
    await sleep(100);
    relay.open();
    await patient;
    await client.service<Desk>('desk').sign(`${channel} after`);
    t.same([await count(`${channel} late`), await count(`${channel} patient`)], [0, 1]);
  });

  t.test(`${channel}: nor does one that times out while its token is fetched`, async (t) => {
    let give = (_?: string) => {};
    const token = new Promise((resolve) => (give = resolve));
    const client = connect({ channel, token: () => token });
    const late = client.service<Desk>('desk', { timeout: 20 }).sign(`${channel} no token`);
    await t.rejects(late, { code: 'TIMEOUT', ...unsent });
    give();
    await client.service<Desk>('desk').sign(`${channel} token`);
    t.equal(await count(`${channel} no token`), 0);
  });

  t.test(`${channel}: close ends calls and streams, here and on the gateway`, async (t) => {
    const client = connect({ channel });
    const lab = client.service<Lab>('lab');
    const running = [lab.wait(`${channel} one`), lab.wait(`${channel} two`)].map(failureOf);
    await until(() => seen.events.includes(`${channel} two began`));
    const items = lab.numbers(`${channel} open`, 1e9, 1000)[Symbol.asyncIterator]();
    // Over HTTP it shares no request with the two above, and so it gets its answer.
    await items.next();
    const queued = failureOf(lab.wait(`${channel} queued`));
    await client.close();
    for (const failure of running) t.match(await failure, { code: 'CANCELLED', ...sent });
    t.match(await queued, { code: 'CANCELLED', ...unsent });
    await t.rejects(items.next(), { code: 'CANCELLED' });
    await t.rejects(lab.add(1, 2), { code: 'CANCELLED', ...unsent });
    const ends = ['one aborted', 'two aborted', 'open cleaned up'];
    await until(() => ends.every((end) => seen.events.includes(`${channel} ${end}`)));
    t.notOk(seen.events.includes(`${channel} queued began`));
  });

  t.test(`${channel}: a call that has committed and is then cancelled says that it may have run`, async (t) => {
    const proxy = await startProxy(t, url);
    const client = connect({ url: proxy.url, channel, fetch });
    await client.service<Lab>('lab').add(1, 2);
    const controller = new AbortController();
    const outcome = failureOf(client.service<Desk>('desk', { signal: controller.signal }).sign(`${channel} done`));
    const silencing = setInterval(() => proxy.silence('HTTP/1.1'));
    proxy.silence('HTTP/1.1');
    await until(() => count(`${channel} done`));
    clearInterval(silencing);
    controller.abort('enough');
    t.match(await outcome, { code: 'CANCELLED', cause: 'enough', ...sent });
    await t.rejects(client.service<Desk>('desk', { signal: controller.signal }).sign('never'), unsent);
  });
}

t.test('a call that is cancelled between two attempts says that it may have run', async (t) => {
  const controller = new AbortController();
  let attempts = 0;
  const failing: typeof fetch = async (target, init) => {
    if (attempts++) throw new TypeError('fetch failed', { cause: { code: 'ECONNREFUSED' } });
    await fetch(target, init);
    setTimeout(() => controller.abort(), 50);
    throw new TypeError('fetch failed');
  };
  const ctx = connect({ entities: [Note], fetch: failing }).context();
  ctx.create(Note, { body: 'between' });
  await t.rejects(ctx.save(undefined, { signal: controller.signal }), { code: 'CANCELLED', ...sent });
  t.equal(await count('between'), 1);
});

t.test('a save that was stopped before it left is not sent later, and one that had left is settled', async (t) => {
  const network = gatedNetwork();
  const ctx = connect({ entities: [Note], fetch: network.fetch }).context();
  const regretted = ctx.create(Note, { body: 'regretted' });
  await t.rejects(ctx.save(undefined, { signal: AbortSignal.abort() }), unsent);
  ctx.remove(regretted);
  t.notOk(ctx.hasChanges);

  ctx.create(Note, { body: 'committed' });
  const controller = new AbortController();
  void network.hold('reply', 'committed').then(() => controller.abort());
  await t.rejects(ctx.save(undefined, { signal: controller.signal }), sent);
  await ctx.save();
  t.same([await count('regretted'), await count('committed')], [0, 1]);
});

t.test('a silent socket', async (t) => {
  const { setInterval: real } = globalThis;
  // The socket's tick of five seconds.
  globalThis.setInterval = ((work, every, ...rest) => real(work, every === 5000 ? 250 : every, ...rest)) as never;
  t.teardown(() => void (globalThis.setInterval = real));
  const start = async (t) => {
    const proxy = await startProxy(t, url);
    const client = connect({ url: proxy.url, channel: 'socket', entities: [Note] });
    await client.service<Lab>('lab').add(1, 2);
    return { client, silence: () => proxy.silence('websocket') };
  };

  await t.test('is kept while the gateway answers pings', async (t) => {
    t.equal(await (await start(t)).client.service<Slow>('slow').answer(2000), 'answered');
  });

  await t.test('is replaced under a save, which is applied once, and under a plain call, which fails', async (t) => {
    const { client, silence } = await start(t);
    silence();
    const ctx = client.context();
    ctx.create(Note, { body: 'through the dark' });
    await Promise.all([ctx.save(), t.rejects(client.service<Lab>('lab').add(1, 2), { code: 'OUTCOME_UNKNOWN' })]);
    t.equal(await count('through the dark'), 1);
  });

  await t.test('is replaced although every call on it gives up first', async (t) => {
    const { client, silence } = await start(t);
    silence();
    const add = () => client.service<Lab>('lab', { timeout: 100 }).add(1, 2);
    await t.rejects(add(), { code: 'TIMEOUT' });
    await t.resolves(until(() => add().catch(() => false)));
  });

  await t.test('is replaced under a live query', async (t) => {
    const { client, silence } = await start(t);
    let shown: unknown[] | undefined;
    t.teardown(live(client.context().query(Note).where({ body: 'news' }), (notes) => (shown = notes)));
    await until(() => shown);
    silence();
    await query(`insert into notes (body) values ('news')`);
    await t.resolves(until(() => shown?.length));
  });

  await t.test('that never opens fails its calls as unsent', async (t) => {
    const client = connect({ url: (await slowRelay(t)).url, channel: 'socket' });
    await t.rejects(client.service<Lab>('lab').add(1, 2), { code: 'UNAVAILABLE', message: /Nothing was sent/ });
  });
});

t.test('a refusal waits for the reader of a stream, while that of a plain call is not hidden', async (t) => {
  const unhandled: string[] = [];
  const listeners = process.listeners('unhandledRejection');
  process.removeAllListeners('unhandledRejection').on('unhandledRejection', ({ code }) => unhandled.push(code));
  t.teardown(() => {
    process.removeAllListeners('unhandledRejection');
    for (const listener of listeners) process.on('unhandledRejection', listener);
  });
  const client = connect({ channel: 'socket' });
  const locked = client.service<Lab>('locked');
  const unread = locked.numbers('unread', 1, 1);
  void client.context().service<Lab>('locked').failing();
  void locked.add(1, 2);
  await until(() => unhandled.length);
  await client.service<Lab>('lab').add(1, 2);
  // No reply tells of this one, but the method is known by now.
  void locked.failing();
  await client.close();
  await sleep(20);
  t.same(unhandled, ['UNAUTHENTICATED']);
  await t.rejects(unread[Symbol.asyncIterator]().next(), { code: 'UNAUTHENTICATED' });
});
