import { once } from 'node:events';
import t from 'tap';
import { WebSocketServer } from 'ws';
import { faultyNetwork } from '../rich/support.js';
import { gatedNetwork, Note, startDesk } from '../tracking/support.js';
import { type Lab, seen, until } from './lab-service.js';

const { connect, query, database } = await startDesk(t);
const strict = await startDesk(t, { db: database, limits: { requestBytes: 4096 } });
const count = async (body: string) => (await query('select from notes where body = $1', [body])).length;

t.test('a stream that is aborted as it starts ends', async (t) => {
  for (const channel of ['http', 'socket']) {
    const controller = new AbortController();
    const lab = connect({ channel }).service<Lab>('lab', { signal: controller.signal });
    const items = await Promise.resolve(lab.numbers('early', 5, 1));
    const first = items[Symbol.asyncIterator]().next();
    controller.abort();
    await t.rejects(first, { code: 'CANCELLED' }, channel);
  }
});

t.test('a save that is too large can be mended, although it broke a busy socket', async (t) => {
  const client = strict.connect({ entities: [Note], channel: 'socket' });
  const waiting = t.rejects(client.service<Lab>('lab').wait('bystander'), { code: 'OUTCOME_UNKNOWN' });
  await until(() => seen.events.includes('bystander began'));
  const ctx = client.context();
  const note = ctx.create(Note, { body: 'x'.repeat(10_000) });
  await t.rejects(ctx.save(), { code: 'LIMIT_EXCEEDED' });
  await waiting;
  note.body = 'mended';
  await ctx.save();
  t.equal(await count('mended'), 1);
});

t.test('a call that ran is not blamed for a large one that was cancelled', async (t) => {
  const client = strict.connect({ channel: 'socket' });
  const waiting = client.service<Lab>('lab').wait('blameless');
  await until(() => seen.events.includes('blameless began'));
  const controller = new AbortController();
  const large = client.service<Lab>('lab', { signal: controller.signal }).echo('x'.repeat(10_000));
  for (let turn = 0; turn < 20; turn++) await Promise.resolve();
  controller.abort();
  await Promise.all([t.rejects(large, { code: 'CANCELLED' }), t.rejects(waiting, { code: 'OUTCOME_UNKNOWN' })]);
});

t.test('a save that was applied is not sent afresh because a stricter node refuses its resend', async (t) => {
  const network = faultyNetwork();
  let elsewhere = false;
  const balancer: typeof fetch = (url, init) => network.fetch(elsewhere ? `${strict.url}/gateway` : url, init);
  const ctx = connect({ entities: [Note], fetch: balancer, retryFor: 0 }).context();
  const { body } = ctx.create(Note, { body: 'y'.repeat(10_000) });
  network.state = 'deaf';
  await t.rejects(ctx.save(), { code: 'OUTCOME_UNKNOWN' });
  [network.state, elsewhere] = ['up', true];
  await t.rejects(ctx.save(), { code: 'LIMIT_EXCEEDED' });
  elsewhere = false;
  await ctx.save();
  t.equal(await count(body), 1);
});

t.test('a save that is too large can be mended after its refusal was lost', async (t) => {
  const network = gatedNetwork();
  const ctx = strict.connect({ entities: [Note], fetch: network.fetch }).context();
  const note = ctx.create(Note, { body: 'z'.repeat(10_000) });
  void network.hold('reply', 'zzz').then((release) => release('lost'));
  await t.rejects(ctx.save(), { code: 'LIMIT_EXCEEDED' });
  note.body = 'shortened';
  await ctx.save();
  t.equal(await count('shortened'), 1);
});

t.test('asking who is signed in leaves the calls of a socket alone', async (t) => {
  const signedIn = connect();
  await signedIn.login('ada', 'any');
  const client = connect({ channel: 'socket', cookie: true, token: signedIn.token });
  const items = client.service<Lab>('lab').numbers('kept', 200, 1)[Symbol.asyncIterator]();
  await items.next();
  await client.currentUser();
  let rest = 0;
  while (!(await items.next()).done) rest++;
  t.equal(rest, 199);
});

t.test('an endless or overdue timeout does not fail the other calls of its batch', async (t) => {
  const client = connect();
  const add = (timeout?: number) => client.service<Lab>('lab', { timeout }).add(1, 2);
  const [endless, , plain] = await Promise.allSettled([add(Infinity), add(-5), add()]);
  t.has([endless, plain], [{ value: 3 }, { value: 3 }]);
});

t.test('a socket that is not a gateway fails the call, and not the program', async (t) => {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  t.teardown(() => server.close());
  server.on('connection', (socket) => socket.on('message', () => socket.send('hello')));
  await once(server, 'listening');
  const url = `http://127.0.0.1:${(server.address() as { port: number }).port}`;
  const lab = connect({ url, channel: 'socket', retryFor: 0 }).service<Lab>('lab');
  await t.rejects(lab.add(1, 2), { code: 'OUTCOME_UNKNOWN' });
});
