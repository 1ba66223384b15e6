// The rules by which things are shared out, without a gateway around them.
import { execFileSync } from 'node:child_process';
import t from 'tap';
import {
  halfUnlessFirst,
  leavingATenth,
  limitsFor,
  PACE,
  pendingCallsFor,
  sparingNewcomers,
} from '../../server/limits/defaults.js';
import { FairShare } from '../../server/limits/fair-share.js';
import { Pacer } from '../../server/limits/pacer.js';
import { ConnectionShares } from '../../server/postgres/session/connection-shares.js';

const MIB = 2 ** 20;

/** What each caller gets when they come one after another and take all that they can. */
function takings(capacity: number, rule, callers: number): number[] {
  const share = new FairShare(capacity, rule);
  return Array.from({ length: callers }, (_, caller) => {
    while (share.tryTake(String(caller)));
    return share.heldBy(String(caller));
  });
}

t.test('what greedy callers get, one after another', async (t) => {
  t.same(takings(1000, leavingATenth, 4), [900, 90, 9, 1]);
  t.same(
    [1, 2, 3, 10, 30].map((size) => takings(size, sparingNewcomers, 3)),
    [
      [1, 0, 0],
      [2, 0, 0],
      [2, 1, 0],
      [9, 1, 0],
      [27, 1, 1],
    ],
  );
  t.same(
    [1, 4, 10].map((size) => takings(size, halfUnlessFirst, 5)),
    [
      [1, 0, 0, 0, 0],
      [2, 1, 0, 0, 0],
      [5, 1, 1, 1, 0],
    ],
  );
});

t.test('what comes free goes to the caller that holds least, and equals take turns', async (t) => {
  const share = new FairShare(3, () => true);
  const served: string[] = [];
  share.add('a', 2);
  share.add('holder');
  for (const name of ['a1', 'b1', 'b2', 'c1', 'c2']) void share.take(name[0], 1, {}).then(() => served.push(name));
  for (const caller of ['holder', 'b', 'c', 'b', 'c']) share.give(caller);
  await Promise.resolve();
  t.same(served, ['b1', 'c1', 'b2', 'c2', 'a1']);
});

t.test('a wait that runs out or is withdrawn makes way for the next', async (t) => {
  const share = new FairShare(3, () => true);
  const withdrawals = new Set<(reason: unknown) => void>();
  share.add('holder', 2);
  const awake = setInterval(() => {}, 1000);
  await t.rejects(share.take('a', 2, { limit: { milliseconds: 1, late: () => new Error('late') } }), /late/);
  clearInterval(awake);
  const [large, small] = [share.wait('a', 2, { withdrawals }), share.wait('a', 1, {})];
  for (const withdraw of withdrawals) withdraw(new Error('gone'));
  await Promise.all([t.rejects(large, /gone/), t.resolves(small)]);
  t.same([share.waiting, share.used, withdrawals.size], [0, 3, 0]);
});

t.test('once the last tenth of the pool has proved too little, a greedy caller is held to half', async (t) => {
  const shares = new ConnectionShares(10);
  const [greedy, first, second] = ['greedy', 'first', 'second'].map((caller) => ({ caller }));
  const heldAfterTurnover = () => {
    for (let count = 0; count < 6; count++) shares.give(greedy);
    return shares.connections.heldBy('greedy');
  };
  for (let count = 0; count < 30; count++) void shares.take(greedy)?.catch(() => {});
  t.equal(shares.take(first), undefined);
  t.equal(heldAfterTurnover(), 8);
  t.equal(shares.take(second), undefined);
  const waiting = shares.take({ caller: 'third' });
  t.equal(heldAfterTurnover(), 5);
  await t.resolves(waiting);
});

/** The part of the time that a caller gets, when each of its requests stalls the loop for `stall` ms. */
function partOfTime(others: number, stall: number): number {
  const pacer = new Pacer();
  let [time, used] = [0, 0];
  while (time < 200_000) {
    for (let other = 0; other < others; other++) pacer.noteCall(`user${other}`);
    const works = !pacer.mustRest('greedy');
    if (works) pacer.noteLarge('greedy', 100 * MIB);
    pacer.sample(works ? stall : 250, works ? stall : 0);
    time += works ? stall : 250;
    if (works) used += stall;
  }
  return Math.round((used / time) * 20) / 20;
}

t.test('large work gets all of the time alone, half beside one caller, and a fifth beside many', async (t) => {
  t.same([partOfTime(0, 1000), partOfTime(1, 1000), partOfTime(49, 1000), partOfTime(49, 250)], [1, 0.5, 0.2, 0.2]);
});

t.test('a caller rests only past its burst, and not for what others have done', async (t) => {
  const restsAfter = (bytes: number, stall: number) => {
    const pacer = new Pacer();
    pacer.noteCall('other');
    pacer.noteLarge('greedy', bytes);
    pacer.sample(stall, stall);
    return pacer.mustRest('greedy');
  };
  t.same([restsAfter(100 * MIB, 2 * PACE.burstMs), restsAfter(100 * MIB, 2.1 * PACE.burstMs)], [false, true]);
  t.notOk(restsAfter(MIB, 10_000));
});

t.test('small calls are large work only when they come in a large request', async (t) => {
  const restsAfter = (requestBytes: number) => {
    const pacer = new Pacer();
    pacer.noteCall('other');
    for (let call = 0; call < 10_000; call++) pacer.noteCall('greedy', requestBytes);
    pacer.sample(2000, 2000);
    return pacer.mustRest('greedy');
  };
  t.same([restsAfter(PACE.largeBytes - 1), restsAfter(PACE.largeBytes)], [false, true]);
});

t.test('the defaults follow the heap', async (t) => {
  const inMib = (heap: number) => {
    const { requestBytes, requestMemory, rowBytes, replyBytes, totalMemory } = limitsFor(heap * MIB);
    const sizes = [requestBytes, requestMemory, rowBytes, replyBytes, totalMemory];
    return [...sizes.map((bytes) => Math.round(bytes / MIB)), pendingCallsFor(heap * MIB)];
  };
  t.same(inMib(128), [8, 32, 16, 32, 77, 2048]);
  t.same(inMib(256), [16, 64, 32, 64, 154, 4096]);
  t.same(inMib(8192), [16, 64, 500, 1024, 4915, 10_000]);
  const script = `import('./server/limits/defaults.ts').then(({ heapBytes }) => console.log(String(heapBytes())))`;
  const env = { ...process.env, NODE_OPTIONS: '--max-old-space-size=200 --max-semi-space-size=64' };
  t.equal(Number(execFileSync(process.execPath, ['--import', 'tsx', '-e', script], { env })), 200 * MIB);
});
