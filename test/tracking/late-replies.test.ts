// Replies that are late or lost, and what the server said beneath an edit.
import t from 'tap';
import { live } from '../../client/index.js';
import { faultyNetwork, until } from '../rich/support.js';
import { failureOf } from '../support/gateway.js';
import { Company, Employee, Memo, startStaff } from './staff.js';

const { begin, query, column } = await startStaff(t);

/** Starts `work`, and holds its reply back. What it gives lets the reply through and waits for the work. */
async function delayed(network, word: string, work: () => Promise<unknown>) {
  const held = network.hold('reply', word);
  const outcome = work();
  const release = await held;
  return () => (release(), outcome);
}

async function afterLostInsert(fill) {
  const network = faultyNetwork();
  const { ctx } = await begin('safety', { fetch: network.fetch });
  const made = fill(ctx);
  network.state = 'deaf';
  await failureOf(ctx.save());
  network.state = 'up';
  return { ctx, made };
}

t.test(
  'a row that is listed before its insert is answered stays one row, with the edits of both objects',
  async (t) => {
    for (const id of [undefined, 77]) {
      const { ctx, made } = await afterLostInsert((ctx) => ctx.create(Employee, { id, name: 'Dee' }));
      const listed = await ctx.query(Employee).where({ name: 'Dee' }).include('memos').single();
      listed.name = 'Dee Dee';
      listed.memos.push(ctx.create(Memo, { body: 'hers' }));
      made.salary = 5;
      await ctx.save(listed);
      t.same(await query('select name, salary from employees where id > 3'), [{ name: 'Dee Dee', salary: 5 }]);
      listed.salary = 6;
      await ctx.save();
      t.same([made.name, made.salary, made.memos.length, ctx.hasChanges], ['Dee Dee', 6, 1, false]);
      t.same(await column(`select body from memos where employee_id = ${made.id}`), ['hers']);
    }
  },
);

t.test('removing the listed row deletes it', async (t) => {
  const { ctx, made } = await afterLostInsert((ctx) =>
    ctx.create(Employee, { name: 'Dee', memos: [ctx.create(Memo, { body: 'hers' })] }),
  );
  ctx.remove(await ctx.query(Employee).where({ name: 'Dee' }).include('memos').single());
  await ctx.save();
  t.same(
    [await column('select id from employees'), ctx.entry(made).state, ctx.hasChanges],
    [[1, 2, 3], 'detached', false],
  );
});

t.test("a save's late reply does not undo what a query has shown since", async (t) => {
  const { ctx, get, network } = await begin();
  const ann = await get(Employee, 1);
  ann.name = 'Mine';
  const finish = await delayed(network, 'save', () => ctx.save());
  await query(`update employees set name = 'Later', salary = 11 where id = 1`);
  await get(Employee, 1);
  await finish();
  t.same([ann.name, ann.salary, ctx.hasChanges], ['Later', 11, false]);
});

t.test("a query's late reply brings back neither a deleted row, nor its children, nor a cleared key", async (t) => {
  for (const held of [[1], [1, 2]]) {
    const { ctx, get, network } = await begin();
    const [ann] = await Promise.all(held.map((id) => get(Employee, id)));
    const employees = await delayed(network, 'query', () =>
      ctx.query(Employee).orderBy('id').include('reports').toArray(),
    );
    const companies = await delayed(network, 'query', () =>
      ctx.query(Company).orderBy('id').include('employees').toArray(),
    );
    const memos = await delayed(network, 'query', () => ctx.query(Memo).toArray());
    ctx.remove(ann);
    await ctx.save();
    t.same(
      (await employees()).map(({ id, bossId }) => [id, bossId]),
      [
        [2, null],
        [3, null],
      ],
    );
    t.same(
      (await companies()).map(({ employees }) => employees.length),
      [0, 2],
    );
    t.same([await memos(), ctx.hasChanges], [[], false]);
  }
});

t.test("a query's late reply does not undo a later query's", async (t) => {
  const { ctx, get, network } = await begin();
  const finish = await delayed(network, 'query', () => ctx.query(Company).orderBy('id').include('employees').toArray());
  await query(`update employees set name = 'Later', company_id = 2 where id = 1`);
  const ann = await get(Employee, 1);
  const companies = await finish();
  t.same([ann.name, ann.companyId, companies.map(({ employees }) => employees.length)], ['Later', 2, [0, 3]]);
});

t.test('a deferred field arrives although a later query overtakes it', async (t) => {
  const { ctx, get, network } = await begin();
  const ann = await get(Employee, 1);
  const finish = await delayed(network, 'review', () => ctx.load(ann, 'review'));
  await get(Employee, 1);
  await finish();
  t.equal(ann.review, 'good');
});

t.test('a value that is set back during its save is still an edit after a query', async (t) => {
  const { ctx, get, network } = await begin();
  const ann = await get(Employee, 1);
  ann.name = 'Mistake';
  const finish = await delayed(network, 'save', () => ctx.save());
  ann.name = 'Ann';
  await get(Employee, 1);
  await finish();
  await ctx.save();
  t.same(await column('select name from employees where id = 1'), ['Ann']);
});

t.test("an edit made during a save does not overwrite a rival's unseen change", async (t) => {
  const { ctx, get, network } = await begin();
  const ann = await get(Employee, 1);
  await query('update employees set salary = 99 where id = 1');
  ann.name = 'Mine';
  const finish = await delayed(network, 'save', () => ctx.save());
  ann.salary = 11;
  await finish();
  t.same((await failureOf(ctx.save())).conflicts[0].fields, [{ name: 'salary', original: 10, mine: 11, theirs: 99 }]);
});

t.test("when an edit ends, the rival's value that a live query brought shows", async (t) => {
  const endings = {
    undo: (ctx) => ctx.undo(),
    'setting it back': (_ctx, ann) => (ann.name = 'Ann'),
    theirs: (_ctx, _ann, conflict) => conflict.resolve('theirs'),
  };
  for (const [name, end] of Object.entries(endings)) {
    const { ctx, get } = await begin();
    const ann = await get(Employee, 1);
    ann.name = 'Mine';
    await query(`update employees set name = 'Rival' where id = 1`);
    const [conflict] = (await failureOf(ctx.save())).conflicts;
    await query(`update employees set name = 'Rival again', salary = 11 where id = 1`);
    const stop = live(ctx.query(Employee), () => {});
    await until(() => ann.salary === 11);
    stop();
    t.equal(ann.name, 'Mine');
    end(ctx, ann, conflict);
    t.same([ann.name, ctx.hasChanges], ['Rival again', false], name);
  }
});

t.test('undo shows what a conflict or a query said, also beneath a removal', async (t) => {
  const { ctx, get } = await begin();
  const [ann, ben, cy] = [await get(Employee, 1), await get(Employee, 2), await get(Employee, 3)];
  ann.name = cy.name = 'Mine';
  await query(`update employees set name = 'Rival'; delete from employees where id = 3`);
  await failureOf(ctx.save());
  ctx.remove(ben);
  await ctx.find(Employee, 2);
  ctx.undo();
  t.same([ann.name, ben.name, ctx.entry(cy).state, ctx.hasChanges], ['Rival', 'Rival', 'detached', false]);
});
