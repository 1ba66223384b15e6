// Hooks for a whole save and for all entities, and what hooks cost when a save is large.
import t from 'tap';
import { defineHooks } from '../../server/index.js';
import { BelongsTo, Column, Entity, HasMany } from '../../shared/index.js';
import { failureOf, startGateway } from '../support/gateway.js';

/** Runs whenever a value that could have changed in place is looked at again. */
let conversions = 0;
const counted = { fromColumn: (value) => value, toColumn: (value) => (conversions++, value) };

@Entity('Task', { table: 'tasks' })
class Task {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text') title!: string;
  @Column('text') owner!: string;
  @Column('jsonb', { nullable: true, convert: counted }) tags?: string[] | null;
  @Column('int4', { version: true }) version!: number;
  @HasMany(() => Step, 'taskId') steps?: Step[];
}

@Entity('Step', { table: 'steps' })
class Step {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') taskId!: number;
  @BelongsTo(() => Task, 'taskId') task?: Task;
}

@Entity('Audit', { table: 'audits' })
class Audit {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text') what!: string;
  @Column('jsonb', { nullable: true, convert: counted }) facts?: object | null;
}

const entities = [Task, Step, Audit];
const sql = `
  create table tasks (id serial primary key, title text not null, owner text not null, tags jsonb, version int not null default 1);
  create table steps (id serial primary key, task_id int not null references tasks on delete cascade);
  create table audits (id serial primary key, what text not null, facts jsonb);
  insert into tasks (title, owner, tags) select 'Task ' || n, 'ann', '[]' from generate_series(1, 400) n`;

async function start(t, ...hooks) {
  const gateway = await startGateway(t, { sql, modules: [entities, ...hooks] });
  const ctx = gateway.connect({ entities }).context();
  const first = (count: number) => ctx.query(Task).orderBy('id').take(count).toArray();
  const audits = async () => (await gateway.query('select what from audits order by id')).map(({ what }) => what);
  return { ...gateway, ctx, first, audits };
}

await t.test('an audit of all entities takes one statement, however many rows change', async (t) => {
  const audit = defineHooks(
    '*',
    {
      async afterSave(call, changes) {
        for (const { type, entity, kind, original, fields } of changes)
          call.db.create(Audit, { what: `${kind} ${type} ${entity.id} [${fields}] was ${original?.title}` });
        await call.db.save();
      },
    },
    { except: [Audit] },
  );
  const { ctx, first, audits, statementsOf } = await start(t, audit);
  const [changed, removed, ...many] = await first(300);
  changed.title = 'New';
  ctx.remove(removed);
  ctx.create(Step, { task: changed });
  for (const task of many) task.owner = 'bob';
  const statements = await statementsOf(() => ctx.save());
  t.equal(statements.filter((text) => text.includes('insert into "public"."audits"')).length, 1);
  const written = await audits();
  t.equal(written.length, 301);
  t.same(
    [written[0], written[1], written.at(-1)],
    ['update Task 1 [title] was Task 1', 'delete Task 2 [] was Task 2', 'insert Step 1 [taskId] was undefined'],
  );
});

await t.test('beforeSave sees each change once, and what it adds or changes joins the save', async (t) => {
  const rounds: string[][] = [];
  const all = defineHooks('*', { beforeSave: (_, changes) => rounds.push(changes.map((c) => `${c.kind} ${c.type}`)) });
  const own = defineHooks(Task, {
    beforeSave(call, changes) {
      for (const { entity } of changes) entity.title = entity.title.toUpperCase();
      call.db.create(Audit, { what: `${changes.length} tasks` });
    },
  });
  const { ctx, first, audits } = await start(t, all, own);
  const [task] = await first(1);
  task.owner = 'bob';
  const added = ctx.create(Task, { title: 'new', owner: 'ann', steps: [ctx.create(Step)] });
  await ctx.save();
  t.same(rounds, [['update Task', 'insert Task', 'insert Step'], ['insert Audit']]);
  t.same([task.title, added.title, await audits()], ['TASK 1', 'NEW', ['2 tasks']]);
});

await t.test('validateAll checks a whole save with one query, and its failures land on their entities', async (t) => {
  const unique = defineHooks(Task, {
    async validateAll(call, tasks) {
      const titles = tasks.map(({ title }) => title);
      const holders = await call.db
        .query(Task)
        .where({ title: { in: titles } })
        .toArray();
      return tasks
        .filter((task) => holders.some((other) => other !== task && other.title === task.title))
        .map((entity) => ({ entity, field: 'title', message: 'is taken' }));
    },
  });
  const { ctx, statementsOf } = await start(t, unique);
  const tasks = ['Fresh', 'Task 7', 'Other'].map((title) => ctx.create(Task, { title, owner: 'ann' }));
  const statements = await statementsOf(async () => t.equal((await failureOf(ctx.save())).code, 'VALIDATION_FAILED'));
  t.equal(statements.filter((text) => text.includes('"tasks"')).length, 1);
  t.same(
    tasks.map((task) => ctx.entry(task).errors),
    [{}, { title: ['is taken'] }, {}],
  );
});

await t.test('authorize gets the stored row, so a row cannot be taken over by naming oneself its owner', async (t) => {
  const mine = defineHooks(Task, {
    authorize: (_, task, _kind, original) => task.owner === 'bob' && (!original || original.owner === 'bob'),
  });
  const { ctx, first } = await start(t, mine);
  const [theirs] = await first(1);
  Object.assign(theirs, { owner: 'bob', title: 'Mine now' });
  t.equal((await failureOf(ctx.save())).code, 'FORBIDDEN');
  ctx.undo();
  const own = ctx.create(Task, { title: 'Own', owner: 'bob' });
  await ctx.save();
  own.title = 'Still mine';
  await t.resolves(ctx.save());
});

await t.test('an insert override has its keys after writeDefault, and can save children of its own', async (t) => {
  const keys: number[] = [];
  const withStep = defineHooks(Task, {
    async insert(call, tasks, writeDefault) {
      await writeDefault();
      keys.push(...tasks.map(({ id }) => id));
      await call.db.save(tasks.map((task) => call.db.create(Step, { task })));
    },
  });
  const { ctx, query } = await start(t, withStep);
  const tasks = ['A', 'B'].map((title) => ctx.create(Task, { title, owner: 'ann' }));
  const step = ctx.create(Step, { task: tasks[1] });
  await ctx.save();
  t.same([keys, tasks.map(({ id }) => id), step.taskId, ctx.hasChanges], [[401, 402], [401, 402], 402, false]);
  t.same(
    (await query('select task_id from steps order by id')).map((row) => row.task_id),
    [401, 402, 402],
  );
});

for (const name of ['beforeUpdate', 'afterUpdate']) {
  await t.test(`a save from each ${name} costs the same in a large save as in a small one`, async (t) => {
    const hooks = defineHooks(Task, {
      async [name](call, task) {
        call.db.create(Audit, { what: `${task.tags.length} tags`, facts: {} }).facts.id = task.id;
        await call.db.save();
      },
    });
    const { ctx, first, query } = await start(t, hooks);
    const costs: number[] = [];
    for (const count of [100, 400]) {
      for (const task of await first(count)) task.title += '!';
      conversions = 0;
      await ctx.save();
      costs.push(conversions / count);
    }
    t.ok(costs[0] > 0 && costs[1] <= costs[0], `values looked at for each row: ${costs}`);
    t.same(await query(`select count(*)::int from audits where facts ? 'id'`), [{ count: 500 }]);
  });
}

await t.test('a hook for all entities that writes one of them is stopped, and the log has the remedy', async (t) => {
  for (const name of ['beforeSave', 'afterSave']) {
    const endless = defineHooks('*', {
      [name]: (call) => call.db.create(Audit, { what: 'more' }) && name === 'afterSave' && call.db.save(),
    });
    const { ctx, logs, audits } = await start(t, endless);
    ctx.create(Task, { title: 'A', owner: 'ann' });
    t.equal((await failureOf(ctx.save())).code, 'INTERNAL');
    t.match(JSON.stringify(logs.filter(({ err }) => err)), '{ except: [Audit] }');
    t.same(await audits(), []);
  }
});

await t.test('hooks that speak of one entity are refused for all', async (t) => {
  const error = await failureOf(start(t, defineHooks('*', { filter: () => ({}) } as never)));
  t.match(error.message, 'The hook filter cannot be defined for all entities');
});

await t.test('what a validate hook or an override changes in place is written', async (t) => {
  const hooks = defineHooks(Task, {
    validate: (_, task) => void task.tags!.push('valid'),
    update: (_, [task], writeDefault) => (task.tags!.push('own'), writeDefault()),
  });
  const { ctx, first, query } = await start(t, hooks);
  const [task] = await first(1);
  task.title = 'New';
  await ctx.save();
  t.same(await query('select tags from tasks where id = 1'), [{ tags: ['valid', 'own'] }]);
  t.equal(ctx.hasChanges, false);
});

await t.test('an insert override can edit and save the entities that it has inserted', async (t) => {
  const hooks = defineHooks(Task, {
    async insert(call, tasks, writeDefault) {
      await writeDefault();
      for (const task of tasks) task.title = `No. ${task.id}`;
      await call.db.save(tasks[0]);
    },
  });
  const { ctx, query } = await start(t, hooks);
  const [saved, unsaved] = [1, 2].map(() => ctx.create(Task, { title: 'Draft', owner: 'ann' }));
  const step = ctx.create(Step, { task: saved });
  await ctx.save();
  t.same(await query('select title from tasks where id > 400 order by id'), [{ title: 'No. 401' }, { title: 'Draft' }]);
  t.same([saved.title, saved.version, ctx.entry(saved).state, step.taskId], ['No. 401', 2, 'unchanged', 401]);
  t.same(
    [unsaved.title, ctx.entry(unsaved).state],
    ['No. 402', 'modified'],
    'an edit that it did not save stays pending',
  );
});
