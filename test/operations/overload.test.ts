import t from 'tap';
import { Pressure, pressureOf } from '../../server/calls/pressure.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { gate, notesApp, notesSql } from './fixtures/notes.js';
import { eventually } from './support.js';

function closeGate(): () => void {
  let open;
  gate.opened = new Promise((resolve) => (open = resolve));
  return open;
}

t.test('past maxPendingCalls calls are refused, and open streams do not count', async (t) => {
  const { connect, runtime } = await startGateway(t, { ...notesApp, sql: notesSql, server: { maxPendingCalls: 2 } });
  const probe = connect().service('probe');
  const streams = [probe.ticks(), probe.ticks(), probe.ticks()].map((stream) => stream[Symbol.asyncIterator]());
  await streams[0].next();
  await streams[1].next();
  t.equal((await failureOf(streams[2].next())).code, 'UNAVAILABLE', 'though they have the same allowance');
  const open = closeGate();
  const waiting = [probe.wait(), probe.wait()];
  await eventually('both calls run', () => runtime.calls.size === 4);
  t.match(await failureOf(probe.filler(1, 0)), { code: 'UNAVAILABLE', message: /maxPendingCalls/ });
  open();
  await Promise.all(waiting);
  t.equal(await probe.filler(1, 0), 'x');
});

t.test('a stream that is refused before it is read fails at its first item', async (t) => {
  const { connect, runtime } = await startGateway(t, { ...notesApp, sql: notesSql, server: { maxPendingCalls: 1 } });
  const probe = connect().service('probe');
  const open = closeGate();
  const waiting = probe.wait();
  await eventually('the call runs', () => runtime.calls.size === 1);
  const stream = probe.ticks()[Symbol.asyncIterator]();
  await eventually('the stream is refused', () => pressureOf(runtime).shed.calls);
  open();
  await waiting;
  t.equal((await failureOf(stream.next())).code, 'UNAVAILABLE');
});

t.test('a queue for connections that does not clear sheds new calls, and those in it still finish', async (t) => {
  const { connect, runtime } = await startGateway(t, { ...notesApp, sql: notesSql, database: { poolSize: 1 } });
  const probe = connect().service('probe');
  const open = closeGate();
  const waiting = [probe.waitInTransaction('select'), probe.waitInTransaction('select')];
  await eventually('there is a queue', () => runtime.pool.counts.waiting);
  const refusal = await eventually('calls are shed', () => probe.filler(0, 0).catch((error) => error));
  t.match(refusal, { code: 'UNAVAILABLE', message: /database connections/ });
  open();
  await t.resolves(Promise.all(waiting));
  await t.resolves(eventually('calls are taken again', () => probe.filler(1, 0)));
});

t.test('long stalls of the event loop shed nothing, and delay that goes on does', async (t) => {
  const { runtime } = await startGateway(t, { sql: notesSql });
  const pressure = new Pressure(runtime);
  const admit = () => pressure.admit({ extras: {}, origin: { callerKey: 'user:1' } } as never);
  for (const delay of [8000, 3000, 0, 5000, 2000, 900]) pressure.sample(delay);
  t.doesNotThrow(admit);
  for (let count = 0; count < 6; count++) pressure.sample(600);
  t.throws(admit, { code: 'UNAVAILABLE' });
  pressure.sample(0);
  t.doesNotThrow(admit);
});

t.test("delay that one caller's large work has caused sheds only that caller", async (t) => {
  const { runtime } = await startGateway(t, { sql: notesSql });
  const pressure = new Pressure(runtime);
  const admit = (callerKey: string) => () => pressure.admit({ extras: {}, origin: { callerKey } } as never);
  runtime.memory.pacer.noteLarge('user:greedy', 1e8);
  runtime.memory.sample(850, 850);
  for (let count = 0; count < 10; count++) pressure.sample(600);
  t.throws(admit('user:greedy'), { code: 'UNAVAILABLE' });
  t.doesNotThrow(admit('user:other'));
});
