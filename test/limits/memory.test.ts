// The sum of all requests in progress.
import { once } from 'node:events';
import { connect } from 'node:net';
import t from 'tap';
import { watch } from '../live/support.js';
import { failureOf } from '../support/gateway.js';
import { message } from '../support/raw.js';
import { gate } from './app.js';
import { closeGate, codeOf, eventually, postJson, startDesk, channels } from './support.js';

const { url, runtime, signIn, idle } = await startDesk(t, { limits: { totalMemory: 10e6, requestBytes: 3e6 } });
const { heap, bodies } = runtime.memory;
const text = (length: number) => 'x'.repeat(length);
const other = await signIn('other');
t.afterEach(idle);

const doors = {
  http: async (value) => (await signIn('greedy')).service('desk').hold(value),
  socket: async (value) => (await signIn('greedy', 'socket')).service('desk').hold(value),
  async JSON(value) {
    const { error } = await (await postJson(`${url}/rpc/desk/hold`, [value])).json();
    if (error) throw error;
  },
};

for (const [door, hold] of Object.entries(doors)) {
  t.test(`large requests through ${door} take turns, and others pass them`, async (t) => {
    const open = closeGate();
    const held = Promise.all([1, 2, 3].map(() => hold(text(1.2e6))));
    await eventually('two wait', () => gate.entered && heap.waiting === 2);
    t.equal(gate.entered, 1);
    t.equal((await other.service('desk').repeat(text(100_000), 1, 1)).length, 1);
    open();
    await t.resolves(held);
    t.match(await failureOf(hold(text(2.5e6))), { code: 'LIMIT_EXCEEDED', message: /totalMemory/ }, 'one never fits');
  });
}

t.test('a call that was cancelled holds its memory until its method has ended', async (t) => {
  const open = closeGate();
  const client = await signIn('greedy', 'socket');
  const outcome = codeOf(client.service('desk').hold(text(1e6)));
  await eventually('it runs', () => gate.entered);
  await client.close();
  await outcome;
  await eventually('it is cancelled', () => !runtime.calls.size);
  t.ok(heap.used > 1e6);
  open();
});

function rawRequest(head: string, body: Uint8Array = new Uint8Array()) {
  const start = `POST /gateway HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/msgpack\r\n${head}\r\n\r\n`;
  return Buffer.concat([Buffer.from(start), body]);
}

async function sendRaw(...requests: Buffer[]) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  await once(socket, 'connect');
  socket.write(Buffer.concat(requests));
  return socket;
}

t.test("bodies that never arrive hold up only their own sender's", async (t) => {
  const heads = ['Content-Length: 2500000', 'Content-Length: 2500000', 'Transfer-Encoding: chunked'];
  const sockets = [];
  for (const head of heads) sockets.push(await sendRaw(rawRequest(head)));
  await eventually('one waits', () => bodies.waiting === 1);
  t.equal((await other.service('desk').repeat(text(500_000), 1, 1)).length, 1);
  for (const socket of sockets) socket.destroy();
});

t.test('pipelined requests give their memory back when their connection breaks', async (t) => {
  const open = closeGate();
  const body = message(['desk', 'hold', [text(100_000)]]);
  const socket = await sendRaw(...Array(3).fill(rawRequest(`Content-Length: ${body.length}`, body)));
  await eventually('they run', () => gate.entered === 3);
  socket.destroy();
  open();
  await t.resolves(idle());
});

for (const channel of channels) {
  t.test(`the replies of one batch over ${channel} count together`, async (t) => {
    const desk = (await signIn('greedy', channel)).service('desk');
    const outcomes = await Promise.all(Array.from({ length: 8 }, () => codeOf(desk.repeat('x', 1e6, 1))));
    t.same(outcomes, [...Array(4).fill('OK'), ...Array(4).fill('LIMIT_EXCEEDED')]);
  });
}

t.test('live results stay within half of the memory, and are held once for all subscribers', async (t) => {
  const [greedy, friend] = [await signIn('greedy'), await signIn('friend')];
  const pages = (client, take: number) => watch(t, client.context().query('Page').take(take), () => 0);
  const first = pages(greedy, 10);
  await first.shows(Array(10).fill(0));
  const same = pages(friend, 10);
  await same.shows(Array(10).fill(0));
  await eventually('one result is held', () => heap.used < 3e6);
  const second = pages(greedy, 11);
  await eventually('the next is refused', () => second.errors.length);
  t.same([second.errors, first.errors], [['LIMIT_EXCEEDED'], []]);
  for (const watched of [first, same, second]) watched.stop();
});

t.test('a live query does not hold the memory of a call that shared its message', async (t) => {
  const client = await signIn('greedy', 'socket');
  const stream = client.service('desk').items(1, 1e9)[Symbol.asyncIterator]();
  await Promise.all([stream.next(), client.service('desk').hold(text(1e6))]);
  await t.resolves(eventually('it is given back', () => heap.used < 100_000));
  await stream.return();
});

// Last, since the greedy user stays held to half for some seconds.
t.test('a user who was crowded out is told to retry, and then comes first', async (t) => {
  const read = (client) => codeOf(client.service('desk').sql('select * from pages limit 15'));
  let open = closeGate();
  const first = doors.http(text(2e6));
  await eventually('it runs', () => gate.entered);
  t.equal(await read(other), 'UNAVAILABLE');
  open();
  await first;
  open = closeGate();
  const greedy = await signIn('greedy', 'socket');
  const next = codeOf(greedy.service('desk').hold(text(2e6)));
  await eventually('the next has to wait', () => heap.waiting);
  t.equal(await read(other), 'OK');
  await greedy.close();
  await next;
  open();
});
