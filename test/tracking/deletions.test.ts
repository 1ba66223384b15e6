// A deletion takes the rows that follow from it, and no others.
import t from 'tap';
import { exportChanges, importChanges } from '../../client/index.js';
import { failureOf } from '../support/gateway.js';
import { rawCaller } from '../support/raw.js';
import { Company, Employee, Memo, startStaff } from './staff.js';

const { begin, query, column, post } = await startStaff(t);
const withMemos = (ctx) => ctx.query(Employee).where({ id: 1 }).include('memos.marks').single();

for (const strategy of ['safety', 'thrifty']) {
  t.test(`under ${strategy}, a parent cannot be deleted alone over an unsaved move`, async (t) => {
    const moves = {
      child: async (get) => ((await get(Employee, 1)).companyId = 2),
      'child without a parent': async (get) => ((await get(Employee, 1)).company = null),
      grandchild: async (get) => ((await get(Memo, 1)).employeeId = 2),
    };
    for (const [name, move] of Object.entries(moves)) {
      const { ctx, get } = await begin(strategy);
      await move(get);
      const company = await get(Company, 1);
      ctx.remove(company);
      t.equal((await failureOf(ctx.save(company))).code, 'UNSAVED_REFERENCE', name);
      t.equal((await failureOf(ctx.service('office').store(company))).code, 'UNSAVED_REFERENCE', 'nor by a service');
      t.same(
        [await column('select id from companies'), await column('select id from memos')],
        [
          [1, 2],
          [1, 2],
        ],
      );
      await ctx.save();
      t.same([await column('select id from companies'), await column('select id from marks')], [[2], [1]]);
    }
  });
}

t.test('nor can service code delete it over a move of its own', async (t) => {
  const { ctx } = await begin();
  t.equal((await failureOf(ctx.service('office').strand())).code, 'UNSAVED_REFERENCE');
  t.same(await column('select id from employees'), [1, 2, 3]);
});

t.test('a move that the deletion does not endanger stays pending', async (t) => {
  const { ctx, get } = await begin('safety');
  const [ann, ben] = [await get(Employee, 1), await get(Employee, 2)];
  ben.bossId = 3;
  ctx.remove(ann);
  await ctx.save(ann);
  t.same([ben.bossId, ctx.entry(ben).original.bossId], [3, null]);
  await ctx.save();
  t.same(await column('select boss_id from employees'), [3, null]);
});

t.test('malformed moved rows are refused', async (t) => {
  await begin();
  const name = 'Employee.companyId>Company';
  for (const moved of [[], { [name]: 1 }, { [name]: [1] }, { [name]: [['one']] }, { [name]: [[]] }]) {
    const tables = [{ type: 'Company', fields: ['id'], rows: [[1]], changes: [false], moved }];
    t.match((await rawCaller(post)('$data', 'save', [], { tables })).error, { code: 'BAD_REQUEST', message: /moved/ });
  }
});

t.test('a move that comes too late for a deletion under way is reported, and can be saved', async (t) => {
  for (const choice of ['mine', 'undo']) {
    const { ctx, get, network } = await begin();
    const [ann, moved, other] = [await get(Employee, 1), await get(Memo, 1), await get(Memo, 2)];
    ctx.remove(ann);
    const held = network.hold('reply', 'save');
    const saved = ctx.save();
    const release = await held;
    moved.employeeId = 3;
    release();
    await saved;
    t.same([ctx.entry(moved).state, ctx.entry(other).state], ['modified', 'detached']);
    if (choice === 'undo') ctx.undo();
    else {
      const { conflicts } = await failureOf(ctx.save());
      t.same(
        conflicts.map(({ entity, deleted }) => [entity === moved, deleted]),
        [[true, true]],
      );
      conflicts[0].resolve('mine');
    }
    await ctx.save();
    t.same(await column('select employee_id from memos'), choice === 'mine' ? [3] : []);
    t.equal(ctx.entry(moved).state, choice === 'mine' ? 'unchanged' : 'detached');
  }
});

t.test('so is an edit beneath a removal that was undone too late', async (t) => {
  const { ctx, get, network } = await begin();
  const [company, memo] = [await get(Company, 1), await get(Memo, 1), await get(Employee, 1)];
  ctx.remove(company);
  const held = network.hold('reply', 'save');
  const saved = ctx.save();
  const release = await held;
  ctx.undo();
  memo.body = 'edited';
  release();
  await saved;
  t.match((await failureOf(ctx.save())).conflicts, [{ entity: { body: 'edited' }, deleted: true }]);
});

t.test('a removal that is undone too late inserts the owner again, with its children', async (t) => {
  const { ctx, network } = await begin();
  const ann = await withMemos(ctx);
  ctx.remove(ann);
  const held = network.hold('reply', 'save');
  const saved = ctx.save();
  const release = await held;
  ctx.add(ann);
  ann.memos.push(ctx.create(Memo, { body: 'third' }));
  release();
  await saved;
  await ctx.save();
  t.same((await column(`select body from memos where employee_id = ${ann.id}`)).sort(), ['first', 'second', 'third']);
  t.same([ann.memos.length, (await column('select id from marks')).length, ctx.hasChanges], [3, 1, false]);
});

for (const how of ['mine', 'merge', 'theirs', 'a query', 'an export', 'onConflict']) {
  t.test(`a child that a rival has moved outlives its former owner: ${how}`, async (t) => {
    let { ctx, client } = await begin();
    const ann = await withMemos(ctx);
    await query('update memos set employee_id = 3 where id = 1');
    ctx.remove(ann);
    if (how === 'an export') {
      const exported = exportChanges(ctx);
      await importChanges((ctx = client.context()), exported);
    }
    if (how === 'a query') await ctx.query(Memo).toArray();
    else if (how === 'onConflict') await ctx.save(undefined, { onConflict: 'merge' });
    else
      for (const conflict of (await failureOf(ctx.save())).conflicts)
        conflict.resolve(how === 'an export' ? 'mine' : how);
    await ctx.save();
    t.same(await query('select id, employee_id from memos'), [{ id: 1, employee_id: 3 }]);
    t.same([await column('select id from marks'), await column('select id from employees')], [[1], [2, 3]]);
  });
}

t.test('a child that the user removed is still deleted after a rival has moved it', async (t) => {
  const { ctx } = await begin();
  const ann = await withMemos(ctx);
  await query('update memos set employee_id = 3 where id = 1');
  ctx.remove([ann.memos.find(({ id }) => id === 1), ann]);
  (await failureOf(ctx.save())).conflicts[0].resolve('mine');
  await ctx.save();
  t.same(await column('select id from memos'), []);
});

t.test('a removal that only followed from another ends with its cause', async (t) => {
  const endings = {
    'the child gets another owner': (_ctx, _ann, memo) => (memo.employeeId = 3),
    'the owner is detached': (ctx, ann) => ctx.detach(ann),
    'the owner comes back': (ctx, ann) => ctx.entry(ann).undo(),
  };
  for (const [name, end] of Object.entries(endings)) {
    const { ctx } = await begin();
    const ann = await withMemos(ctx);
    const memo = ann.memos.find(({ id }) => id === 1);
    ctx.remove(ann);
    end(ctx, ann, memo);
    await ctx.save();
    t.same(await column('select id from marks'), [1], name);
  }
});

t.test('undoing a new owner sends its stored children back', async (t) => {
  const { ctx, get } = await begin();
  const memo = await get(Memo, 1);
  memo.employee = ctx.create(Employee, { name: 'New' });
  ctx.entry(memo.employee).undo();
  t.same([memo.employeeId, ctx.hasChanges], [1, false]);
});

t.test('an edited row whose ancestor is removed leaves the context', async (t) => {
  for (const strategy of ['hungry', 'safety']) {
    const { ctx, get } = await begin(strategy);
    const [company, ann, memo] = [await get(Company, 1), await get(Employee, 1), await get(Memo, 1)];
    ann.name = 'Edited';
    memo.body = 'edited';
    ctx.remove(company);
    await ctx.save(company);
    t.same([ctx.entry(ann).state, ctx.entry(memo).state, ctx.hasChanges], ['detached', 'detached', false], strategy);
    await ctx.save();
    t.same(await column('select id from employees'), [2, 3]);
  }
});

t.test('but not if a rival had moved it out of reach', async (t) => {
  for (const through of ['save', 'service']) {
    const { ctx, get } = await begin('safety');
    const [company, ann, edited, removed] = [
      await get(Company, 1),
      await get(Employee, 1),
      await get(Memo, 1),
      await get(Memo, 2),
    ];
    ann.name = 'Edited';
    edited.body = 'edited';
    ctx.remove([removed, company]);
    await query('update memos set employee_id = 3');
    await (through === 'save' ? ctx.save(company) : ctx.service('office').store(company));
    t.same(
      [ann, edited, removed].map((entity) => ctx.entry(entity).state),
      ['detached', 'modified', 'deleted'],
      through,
    );
    await ctx.save(edited);
    t.same(await column('select body from memos where employee_id = 3'), ['edited', 'second']);
  }
});

t.test('an argument that a service deletes leaves the context', async (t) => {
  const { ctx, get } = await begin();
  const ann = await get(Employee, 1);
  await ctx.service('office').dismiss(ann);
  t.same([ctx.entry(ann).state, ctx.hasChanges], ['detached', false]);
});

t.test('an edited row whose boss is removed ends clean', async (t) => {
  const { ctx, get } = await begin();
  const [ann, ben] = [await get(Employee, 1), await get(Employee, 2)];
  ben.boss = ann;
  ben.name = 'Edited';
  ctx.remove(ann);
  await ctx.save();
  t.same([ctx.changes().length, ben.boss, ben.bossId], [0, null, null]);
  ben.bossId = 3;
  await ctx.save();
  t.same(await query('select name, boss_id from employees where id = 2'), [{ name: 'Edited', boss_id: 3 }]);
});
