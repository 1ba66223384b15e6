import t from 'tap';
import * as z from 'zod';
import { Client } from '../../client/client.js';
import { pruneReceipts } from '../../server/calls/receipts.js';
import { Remote, RemotingService, Transactional } from '../../server/index.js';
import { TierwireError } from '../../shared/index.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { type Fate, startLossyProxy } from '../support/lossy-proxy.js';
import { rawCaller } from '../support/raw.js';
import { randomOf } from './random.js';

const runs: string[] = [];

@RemotingService('Marks')
class Marks {
  @Remote(z.string())
  @Transactional()
  async once(call, name: string) {
    runs.push(name);
    const [{ id }] = await call.db.sql`insert into marks (name) values (${name}) returning id`;
    if (name === 'regretted') throw new TierwireError('REGRET', 'No.');
    return { id, when: new Date(5), nothing: undefined };
  }

  @Remote(z.string())
  plain(_call, name: string) {
    runs.push(name);
  }
}

const settings = {
  modules: [Marks],
  database: { introspect: true, logSql: false },
  destinations: { marks: { source: 'Marks', constraint: 'public' } },
};
const first = await startGateway(t, {
  ...settings,
  sql: `create table counters (id int primary key, total int not null); insert into counters values (1, 0);
    create table marks (id serial primary key, name text not null)`,
});
const second = await startGateway(t, { ...settings, db: first.database });
const { query, connect } = first;
const marksNamed = (name: string) => query('select id from marks where name = $1', [name]);

/** A client behind a proxy that gives the next requests these fates, and alternates between the nodes. */
async function unluckyClient(t, options = {}) {
  const fates: Fate[] = [];
  const bodies: Buffer[] = [];
  const url = await startLossyProxy(t, (body) => ({
    target: [first, second][bodies.push(body) % 2]!.url,
    fate: fates.shift() ?? 'pass',
  }));
  const client = connect({ url, fetch, ...options });
  await client.describe();
  return { client, fates, bodies };
}

t.test(
  '1,000 saves over two nodes, through a proxy that drops requests and replies',
  { timeout: 300_000 },
  async (t) => {
    const { below, pick } = randomOf(1);
    const dropped = { 'drop request': 0, 'drop reply': 0, pass: 0 };
    const url = await startLossyProxy(t, (body) => {
      const fate = body.includes('save') ? ((['drop request', 'drop reply'] as const)[below(10)] ?? 'pass') : 'pass';
      dropped[fate]++;
      return { target: pick([first, second]).url, fate };
    });
    const work = async (worker: number) => {
      const ctx = connect({ url, fetch, retryFor: 120_000 }).context();
      const counter = (await ctx.find('Counter', 1))!;
      for (let count = 0; count < 125; count++) {
        ctx.create('Mark', { name: `${worker} ${count}` });
        for (let saved = false; !saved; ) {
          if (count % 5 === 0) counter.total = Number(counter.total) + 1;
          saved = await ctx.save().then(
            () => true,
            (error) => (error.code === 'CONFLICT' ? !!error.conflicts[0].resolve('theirs') : Promise.reject(error)),
          );
        }
      }
    };
    await Promise.all([1, 2, 3, 4, 5, 6, 7, 8].map(work));
    const totals =
      'select count(*)::int as rows, count(distinct name)::int as names, (select total from counters) from marks';
    t.same(await query(totals), [{ rows: 1000, names: 1000, total: 200 }]);
    t.ok(dropped['drop request'] > 50 && dropped['drop reply'] > 50, JSON.stringify(dropped));
  },
);

t.test('a save that stays unanswered is settled by the next, with the edits made since', async (t) => {
  const { client, fates } = await unluckyClient(t, { retryFor: 0 });
  const ctx = client.context();
  const mark = ctx.create('Mark', { name: 'unanswered' });
  fates.push('drop reply');
  t.has(await failureOf(ctx.save()), { code: 'OUTCOME_UNKNOWN' });
  mark.name = 'answered';
  await ctx.save();
  t.same([await marksNamed('unanswered'), await marksNamed('answered')], [[], [{ id: mark.id }]]);
});

t.test('one key gives one row, and cannot be used for another body', async (t) => {
  const save = ({ post }, name: string, key: string) =>
    rawCaller(post)('$data', 'save', [], {
      key,
      tables: [{ type: 'Mark', fields: ['name'], rows: [null], changes: [[name]] }],
    });
  const key = `${Date.now()}.the-same-key`;
  const answers = [
    ...(await Promise.all([first, second, first].map((node) => save(node, 'resent', key)))),
    await save(second, 'resent', key),
  ];
  const rows = await marksNamed('resent');
  t.equal(rows.length, 1);
  for (const { tables } of answers) t.same(tables[0].rows, [[rows[0]!.id, 'resent']]);
  t.match((await save(first, 'another body', key)).error, { code: 'BAD_REQUEST', message: /already been used/ });
  t.same(await marksNamed('another body'), []);

  const day = 86_400_000;
  t.equal((await save(first, 'old', `${Date.now() - 29 * day}.nearly-too-old`)).error, undefined);
  t.has((await save(first, 'too old', `${Date.now() - 31 * day}.much-too-old`)).error, { code: 'RECEIPT_EXPIRED' });
  t.same(await marksNamed('too old'), []);
  await query(`update tierwire.receipts set expires_at = now() - interval '1s' where id like '%nearly-too-old'`);
  await pruneReceipts(first.runtime.pool);
  t.same(await query(`select id from tierwire.receipts where id like '%-too-old' or id = $1`, [key]), [{ id: key }]);
});

t.test("a client's wrong clock does not keep it from saving", async (t) => {
  for (const days of [-400, 400]) {
    const client = connect();
    await client.describe();
    Client.linkOf(client).connection.clockOffset = days * 86_400_000;
    const ctx = client.context();
    ctx.create('Mark', { name: `clock ${days}` });
    await Promise.all([ctx.save(), client.service<Marks>('marks').once(`clock ${days}`)]);
    t.equal((await marksNamed(`clock ${days}`)).length, 2);
  }
});

t.test('a transactional method is resent and runs once; another is not, and says so', async (t) => {
  const { client, fates, bodies } = await unluckyClient(t);
  const marks = client.service<Marks>('marks');
  fates.push('drop reply', 'pass', 'drop request', 'drop reply');
  const result = await marks.once('transactional');
  t.strictSame(result, { id: (await marksNamed('transactional'))[0]!.id, when: new Date(5), nothing: undefined });
  t.equal(runs.filter((name) => name === 'transactional').length, 1);

  fates.push('drop reply');
  t.match(await failureOf(marks.plain('not again')), { code: 'OUTCOME_UNKNOWN', message: /unknown/ });
  t.equal(bodies.filter((body) => body.includes('not again')).length, 1);

  t.equal((await failureOf(marks.once('regretted'))).code, 'REGRET');
  t.same(await marksNamed('regretted'), []);
});
