// Each limit on bytes, from both sides and through every door.
import t from 'tap';
import { watch } from '../live/support.js';
import { failureOf } from '../support/gateway.js';
import { codeOf, eventually, postJson, startDesk, channels } from './support.js';

const limits = { rowBytes: 100_000, replyBytes: 300_000, totalMemory: 8_000_000 };
const { url, signIn, query, idle, runtime } = await startDesk(t, { limits });
const past = (limit: string) => ({ code: 'LIMIT_EXCEEDED', message: new RegExp(`limits.${limit}`) });
const odata = async (path: string) => {
  const response = await fetch(`${url}/odata/${path}`);
  return { status: response.status, ...(await response.json()).error };
};
const json = async (method: string, ...args: unknown[]) => {
  const response = await postJson(`${url}/rpc/desk/${method}`, args);
  return { status: response.status, ...(await response.json()).error };
};
await query(`insert into docs (body) select repeat('x', 99000) from generate_series(1, 6);
  insert into docs (body) values (repeat('x', 100001)), (repeat(chr(1), 60000))`);
const [FITS, TOO_WIDE, ESCAPED] = [1, 7, 8];
const clients = { http: await signIn('ann'), socket: await signIn('ann', 'socket') };
t.afterEach(idle);

for (const channel of channels) {
  const client = clients[channel];
  const docs = () => client.context().query('Doc').orderBy('id');
  const desk = client.service('desk');

  t.test(`rowBytes over ${channel}`, async (t) => {
    t.equal((await client.context().find('Doc', FITS)).body.length, 99_000);
    t.match(await failureOf(client.context().find('Doc', TOO_WIDE)), past('rowBytes'));
    t.same(await docs().where({ id: TOO_WIDE }).select('id').toArray(), [{ id: TOO_WIDE }], 'its other values');
    t.match(await failureOf(desk.count('Doc')), past('rowBytes'), 'call.db');
    t.equal(await desk.sql(`select repeat('x', 99994)`), 1);
    t.match(await failureOf(desk.sql(`select repeat('x', 99995)`)), past('rowBytes'), 'raw SQL');
  });

  t.test(`replyBytes over ${channel}`, async (t) => {
    t.equal((await docs().take(3).toArray()).length, 3);
    t.match(await failureOf(docs().take(4).toArray()), past('replyBytes'));
    t.equal((await desk.repeat('x', 1000, 290)).length, 290);
    t.match(await failureOf(desk.repeat('x', 1000, 301)), past('replyBytes'));
    t.match(await failureOf(desk.repeat('€', 1000, 101)), past('replyBytes'), 'bytes count, not characters');
    t.match(await failureOf(desk.repeat('x', 100_000, 1e6)), past('replyBytes'), 'one value many times over');
    t.equal(await desk.sql('select * from docs where id < 7'), 6, 'a service may read more than it returns');
    const outcomes = await Promise.all([3, 4, 3].map((count) => codeOf(docs().take(count).toArray())));
    t.same(outcomes, ['OK', 'LIMIT_EXCEEDED', 'OK'], 'each call of a batch by itself');
  });

  t.test(`streams over ${channel} carry more than any of the limits`, async (t) => {
    let bytes = 0;
    for await (const { body } of client.context().query('Page').stream()) bytes += body.length;
    t.equal(bytes, 120 * 90_000);
    bytes = 0;
    for await (const item of desk.items(290_000, 40) as unknown as AsyncIterable<string>) bytes += item.length;
    t.equal(bytes, 40 * 290_000);
    t.match(await failureOf(desk.items(300_001, 1)[Symbol.asyncIterator]().next()), past('replyBytes'));
  });
}

const client = clients.http;
const desk = client.service('desk');

t.test('JSON and OData', async (t) => {
  t.match(await odata(`Docs(${FITS})`), { status: 200 });
  t.match(await odata(`Docs(${TOO_WIDE})`), { status: 413, ...past('rowBytes') });
  t.match(await odata('Docs?$top=2'), { status: 200 });
  t.match(await odata('Docs?$top=4'), past('replyBytes'));
  t.match(await odata(`Docs(${ESCAPED})`), past('replyBytes'), 'escapes count');
  t.equal((await client.context().find('Doc', ESCAPED)).body.length, 60_000, 'but only in JSON');
  t.match(await json('repeat', 'x', 290_000, 1), { status: 200 });
  t.match(await json('repeat', '\x01', 51_000, 1), { status: 413, ...past('replyBytes') });
  t.match(await json('count', 'Doc'), past('rowBytes'));
  const requests = [1, 2, 3, 4].map((id) => ({ id: String(id), method: 'GET', url: `Docs(${id})` }));
  const { responses } = await (await postJson(`${url}/odata/$batch`, { requests })).json();
  t.same(
    responses.map(({ status }) => status),
    [200, 200, 200, 413],
    'a batch is one reply',
  );
});

t.test('a live query fails when its result outgrows a limit', async (t) => {
  const context = client.context();
  const watched = watch(t, context.query('Doc').where({ id: { in: [1, 2, 3, 100] } }), ({ id }) => id);
  await watched.shows([1, 2, 3]);
  context.create('Doc', { id: 100, body: 'x'.repeat(5000) });
  await context.save();
  await eventually('it fails', () => watched.errors.length);
  t.same(watched.errors, ['LIMIT_EXCEEDED']);
  watched.stop();
});

t.test('a refusal says the truth about what was written', async (t) => {
  const notes = async () => (await query('select from notes')).length;
  t.match(await failureOf(desk.noteAndRepeat(300_001)), past('replyBytes'));
  t.equal(await notes(), 1, 'a transactional call is rolled back');
  await desk.noteAndRepeat(290_000);
  t.equal(await notes(), 2);
  const alone = await failureOf(desk.sql(`update notes set body = body returning repeat('x', 200000)`));
  t.match(alone, { code: 'OUTCOME_UNKNOWN', message: /rowBytes/ }, 'a statement that commits by itself');
});

t.test('totalMemory counts what values take once parsed', async (t) => {
  const rows = (value: string, count: number) => desk.sql(`select ${value} from generate_series(1, ${count})`);
  t.equal(await rows(`repeat('x', 90000)`, 35), 35);
  t.match(await failureOf(rows(`repeat('x', 90000)`, 45)), past('totalMemory'));
  t.match(await failureOf(rows('1', 100_000)), past('totalMemory'), 'many small rows');
  t.match(await failureOf(rows('array_fill(1, array[20000, 1])', 5)), past('totalMemory'), 'arrays');
  t.match(await failureOf(rows(`('[' || repeat('{},', 20000) || '1]')::json`, 5)), past('totalMemory'), 'JSON');
  t.equal(await desk.countStreamed('Page'), 120, "a service's stream holds one batch");
});

t.test('an error or a notice that quotes a large value is cut', async (t) => {
  const raise = (level: string) => `do $$ begin raise ${level} '%', repeat('x', 5000000); end $$`;
  t.equal(await desk.sql(raise('notice')), 0);
  const { code, message } = await failureOf(runtime.pool.query(raise('exception')));
  t.equal(code, 'P0001');
  t.match(message, /^x{32000,32768}$/);
});
