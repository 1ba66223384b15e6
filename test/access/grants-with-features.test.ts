// Grants where they meet deferred and custom fields, owned children, composite keys, offline work and the released SDK.
import t from 'tap';
import { fileStore, keepOffline, permissions } from '../../client/index.js';
import { importVersions, skipWithoutRelease } from '../differential/release.js';
import { httpAt } from '../doors/http.js';
import { watch } from '../live/support.js';
import { failureOf } from '../support/gateway.js';
import { type Desk, Job, Kit, NORTH, Part, SOUTH, startWorkshop } from './workshop.js';

const asTom = { authorization: `Basic ${btoa('tom:password')}` };
const secretsIn = (traffic) =>
  traffic.filter(({ reply }) => reply.includes('SECRET')).map(({ reply }) => String(reply));

await t.test('deferred and custom fields with a read grant', async (t) => {
  const { signIn, traffic, url, query } = await startWorkshop(t);
  const tom = await signIn('tom');
  const ctx = tom.context();
  const jobs = () => tom.context().query(Job).orderBy('id');
  const loaded = await ctx.query(Job).orderBy('id').toArray();
  await ctx.load(loaded, 'report');
  t.strictSame(
    loaded.map(({ report, custom }) => [report, custom?.margin]),
    [
      ['open', 'thin'],
      [undefined, undefined],
    ],
  );
  t.equal(
    await jobs()
      .where({ custom: { margin: { startsWith: 'S' } } })
      .count(),
    0,
  );
  t.equal(
    await jobs()
      .where({ report: { startsWith: 'S' } })
      .count(),
    0,
  );
  t.same(
    await jobs()
      .select((job) => ({ margin: job.custom.margin, report: job.report }))
      .toArray(),
    [
      { margin: 'thin', report: 'open' },
      { margin: null, report: null },
    ],
  );
  const { items, next } = await tom.context().query(Job).orderBy('report', 'desc').page(1);
  t.equal(items[0]?.title, 'South');
  t.notMatch(Buffer.from(String(next), 'base64url').toString(), 'SECRET', 'a cursor holds no hidden value');
  await t.resolves(
    jobs()
      .where((job) => job.cost.mul(2_000_000_000).mul(2_000_000_000).gt(0))
      .count(),
    'nor can one overflow',
  );

  const desk = ctx.service<Desk>('desk');
  t.strictSame(await desk.look(loaded[0]!), [1, 'open', 'thin']);
  t.strictSame(await desk.look(loaded[1]!), [undefined, undefined, undefined]);

  const odata = httpAt(`${url}/odata`, asTom);
  for (const path of [
    'Jobs?$select=report,custom',
    'Jobs(2)',
    'Jobs(2)/report',
    'Jobs(2)/report/$value',
    'Jobs(2)/custom',
  ])
    t.match(await odata.get(path), { status: /^20/, text: /^(?!.*SECRET)/s }, path);
  t.equal((await odata.send('PUT', 'Jobs(2)', { orgId: SOUTH, title: 'Put' })).status, 204);
  t.match(
    await query('select * from jobs where id = 2'),
    [{ title: 'Put', cost: 2e9, report: 'SECRET' }],
    'PUT keeps them',
  );

  const margins = watch(t, jobs(), ({ custom }) => custom?.margin);
  await margins.shows(['thin', undefined]);
  margins.stop();

  await query(`update seats set roles = '{fitter}' where login = 'tom'`);
  await ctx.query(Job).toArray();
  t.strictSame(
    [loaded[0]?.cost, loaded[0]?.custom?.margin],
    [undefined, undefined],
    'a withdrawn role takes them away',
  );
  t.same(secretsIn(traffic), []);
});

for (const hooked of [false, true]) {
  await t.test(hooked ? 'saves with hooks' : 'saves', async (t) => {
    const { signIn, traffic, url, query } = await startWorkshop(t, { hooked });
    const tom = await signIn('tom');
    const [rpc, odata] = [httpAt(`${url}/rpc`, asTom), httpAt(`${url}/odata`, asTom)];
    const versionOf = async () => (await query('select version from jobs where id = 2'))[0].version;

    await t.test('writing a hidden field does not tell whether it held that value', async (t) => {
      const doors = {
        async save(values) {
          const ctx = tom.context();
          Object.assign((await ctx.find(Job, 2))!, values);
          await ctx.save();
        },
        method: async (values) =>
          (await rpc.post('desk/store', [{ id: 2, version: await versionOf(), ...values }])).text,
        odata: async (values) =>
          (await odata.send('PATCH', 'Jobs(2)', values, { prefer: 'return=representation' })).text,
      };
      for (const [door, write] of Object.entries(doors)) {
        for (const values of [{ cost: 2e9 }, { report: 'SECRET' }, { custom: { margin: 'SECRET' } }]) {
          const before = await versionOf();
          const reply = await write(values);
          t.equal(await versionOf(), before + 1, `${door} ${Object.keys(values)} ${reply}`);
        }
        t.notMatch(String(await write({ custom: { grade: 3 } })), 'SECRET');
        t.same(await query('select value from job_values where job_id = 2 order by definition_id'), [
          { value: 'SECRET' },
          { value: 3 },
        ]);
      }
    });

    await t.test('nor does a guess at its original', async (t) => {
      for (const $original of [{ cost: 5 }, { report: 'guess' }, { custom: { margin: 'guess' } }]) {
        const job = { id: 2, version: await versionOf(), title: 'Guessed', ...$original, $original };
        t.match(await rpc.post('desk/store', [job]), { status: 200, text: /^(?!.*(SECRET|2000000000))/s });
      }
    });

    await t.test('nor an error', async (t) => {
      const ctx = tom.context();
      const job = (await ctx.find(Job, 2))!;
      job.title = 'bad';
      t.equal((await failureOf(ctx.save())).code, 'CONSTRAINT_VIOLATED');
      job.report = 'mine';
      await query('update jobs set version = version + 1');
      t.equal((await failureOf(ctx.save())).code, 'CONFLICT');
      t.equal((await failureOf(ctx.service<Desk>('desk').store(job))).code, 'CONFLICT');
    });

    await t.test('set fills in a part of a key that a new parent passes on', async (t) => {
      const ctx = tom.context();
      const part = ctx.create(Part, { kit: ctx.create(Kit, { name: 'New' }) });
      await ctx.save();
      t.match(part, { orgId: NORTH, maker: 'tom', kit: { orgId: NORTH } });
      t.match(await tom.service<Desk>('desk').assemble(), { orgId: NORTH, maker: 'tom' });
      t.match(await odata.post('Kits', { name: 'Nested', parts: [{}] }), { status: 201 });
      ctx.create(Part, { kit: ctx.create(Kit, { name: 'Elsewhere', orgId: SOUTH }) });
      t.equal((await failureOf(ctx.save())).code, 'FORBIDDEN');
      t.equal((await odata.post('Kits', { orgId: SOUTH, name: 'Elsewhere', parts: [{}] })).status, 403);
      t.same(await query('select distinct org_id from parts'), [{ org_id: NORTH }]);
    });

    await t.test('an owned child faces its own grant, loaded or not', async (t) => {
      async function remove(id: number, loaded: boolean) {
        const ctx = tom.context();
        const kit = (await ctx.find(Kit, { orgId: NORTH, id }))!;
        if (loaded) await ctx.load(kit, 'parts');
        ctx.remove(kit);
        await ctx.save();
      }
      for (const loaded of [false, true]) t.equal((await failureOf(remove(1, loaded))).code, 'FORBIDDEN');
      t.equal((await odata.send('DELETE', `Kits(orgId=${NORTH},id=1)`)).status, 403);
      await remove(2, false);
      t.same(await query('select id from parts where id <= 3 order by id'), [{ id: 1 }, { id: 2 }]);
      const ctx = tom.context();
      t.match(await permissions(ctx, (await ctx.find(Kit, { orgId: NORTH, id: 1 }))!), {
        update: true,
        fields: ['name'],
      });
    });

    await t.test('a membership counts from the next save of the same transaction', async (t) => {
      const desk = (await signIn('eve')).service<Desk>('desk');
      t.equal((await failureOf(desk.join(SOUTH, false))).code, 'FORBIDDEN');
      t.match(await desk.join(SOUTH, true), { title: 'First', cost: 1 });
    });
    t.same(secretsIn(traffic), []);
  });
}

await t.test('a resend leaves out a field whose grant was lost meanwhile', async (t) => {
  const { url, query } = await startWorkshop(t);
  const rpc = httpAt(`${url}/rpc`, { ...asTom, 'idempotency-key': `${Date.now()}.resent-save` });
  const send = async () => (await rpc.post('desk/store', [{ id: 1, version: 1, title: 'Sent' }])).json.result.job;
  t.match(await send(), { title: 'Sent', cost: 1 });
  await query(`update seats set roles = '{fitter}' where login = 'tom'`);
  const { title, cost } = await send();
  t.strictSame([title, cost], ['Sent', undefined]);
});

await t.test('a queued save faces the memberships as they are when it arrives', async (t) => {
  const { signIn, query } = await startWorkshop(t);
  let online = true;
  const fetch = (target, init) => (online ? globalThis.fetch(target, init) : Promise.reject(new TypeError('offline')));
  const ctx = (await signIn('tom', { fetch, retryFor: 0 })).context();
  const offline = keepOffline(ctx, { store: fileStore(t.testdir()), onError() {} });
  await offline.flush();
  const jobs = await ctx.query(Job).orderBy('id').toArray();
  online = false;
  for (const job of jobs) {
    job.title = 'Offline';
    await failureOf(ctx.save());
  }
  await query(`delete from seats where login = 'tom' and org_id = '${NORTH}'`);
  online = true;
  await offline.replay();
  t.match(offline.state, { queued: 0, refused: [{ error: { code: 'CONFLICT' } }] });
  t.same(await query('select title, report from jobs order by id'), [
    { title: 'North', report: 'open' },
    { title: 'Offline', report: 'SECRET' },
  ]);
  await offline.close();
});

await t.test('the released SDK', { skip: skipWithoutRelease }, async (t) => {
  const { url, query } = await startWorkshop(t);
  const client = (await importVersions()).release.connect({ url });
  await client.login('tom', 'password');
  const ctx = client.context();
  const jobs = await ctx.query('Job').orderBy('id').toArray();
  t.strictSame(
    jobs.map(({ cost }) => cost),
    [1, undefined],
  );
  for (const job of jobs) job.title = 'Released';
  await ctx.save();
  t.strictSame(jobs[1].cost, undefined);
  t.same(await query(`select cost from jobs where title = 'Released' order by id`), [{ cost: 1 }, { cost: 2e9 }]);
  await client.close();
});
