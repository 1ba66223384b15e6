import t from 'tap';
import { codeOf, eventually, postJson, startDesk } from './support.js';

const { url, runtime, signIn, idle } = await startDesk(t);
const { heap, bodies, pacer } = runtime.memory;
const [greedy, onSocket, other] = [await signIn('greedy'), await signIn('greedy', 'socket'), await signIn('other')];
const large = 'x'.repeat(500_000);
const read = (client) => client.context().query('Page').toArray();

t.test("the gateway's samples put a caller to rest whose large work has stalled it", async (t) => {
  pacer.noteLarge('user:staller', 1e9);
  await other.service('desk').repeat('x', 1, 1);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1200);
  await t.resolves(eventually('it rests', () => pacer.mustRest('user:staller')));
});

t.test("a resting caller's large requests and results wait, and its small ones and others' do not", async (t) => {
  let resting = true;
  const noted = t.capture(pacer, 'noteLarge');
  t.capture(pacer, 'mustRest', (caller) => resting && caller === 'user:greedy');
  const authorization = `Basic ${btoa('greedy:any')}`;
  let ended = 0;
  const waiting = [
    read(greedy),
    onSocket.service('desk').hold(large),
    postJson(`${url}/rpc/desk/hold`, [large], { authorization }),
  ].map((work) => codeOf(work).finally(() => ended++));
  await eventually('they wait', () => heap.waiting + bodies.waiting === 2 && runtime.pool.connections.used);
  t.equal((await greedy.context().find('Note', 1)).id, 1);
  t.equal((await read(other)).length, 120);
  t.equal(ended, 0);
  t.ok(noted().some(({ args: [caller] }) => caller === 'user:other'));
  resting = false;
  t.same(await Promise.all(waiting), ['OK', 'OK', 'OK']);
  await idle();
});
