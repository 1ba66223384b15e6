import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import t from 'tap';
import { fileStore, watchConnection } from '../../client/index.js';
import { failureOf } from '../support/gateway.js';
import { Company, Employee, entities, Project } from '../support/staffing.js';
import { records, startOfflineGateway } from './offline-support.js';
import { faultyNetwork, sourcePath, temporaryFolder, tick, until } from './support.js';

t.setTimeout(120_000);

const { connect, query, url, named, start } = await startOfflineGateway(t);

t.test('saves replay in order and as they were asked for, when the connection returns', async (t) => {
  const folder = await temporaryFolder(t);
  const { network, client, ctx, offline } = await start(t, folder);
  const states: boolean[] = [];
  watchConnection(client, (online) => states.push(online));
  network.state = 'down';
  const company = ctx.create(Company, { name: 'Queue Ltd', projectId: 1 });
  const one = ctx.create(Employee, { name: 'Queued 1', company });
  t.equal((await failureOf(ctx.save())).code, 'UNAVAILABLE');
  one.email = 'one@example.com';
  ctx.create(Employee, { name: 'Queued 2', company });
  await failureOf(ctx.save());
  one.name = 'Queued, half typed';
  t.equal(offline.state.queued, 2);
  network.state = 'up';
  await until(() => !offline.state.queued);
  t.same(await named('Queued'), [
    { name: 'Queued 1', email: 'one@example.com' },
    { name: 'Queued 2', email: null },
  ]);
  t.match(ctx.changes(), [{ changed: ['name'], entity: { name: 'Queued, half typed' } }]);
  t.same(states, [false, true]);
  ctx.undo();
  await offline.flush();
  t.same(await records(folder), []);
});

t.test('a program that is killed as its save arrives has it applied once by two successors', async (t) => {
  const folder = await temporaryFolder(t);
  const program = sourcePath('test/rich/fixtures/crash-while-saving.ts');
  const child = spawn(process.execPath, ['--import', 'tsx', program, url, folder], { stdio: 'inherit' });
  t.same(await once(child, 'exit'), [null, 'SIGKILL']);
  t.equal((await named('Crashed')).length, 1);
  const successors = await Promise.all([start(t, folder), start(t, folder)]);
  await until(async () => !(await records(folder)).length);
  t.equal((await named('Crashed')).length, 1);
  t.same(
    successors.flatMap(({ ctx, errors }) => [...ctx.changes(), ...errors]),
    [],
  );
});

t.test('a value that is set back while its save is unanswered is saved back', async (t) => {
  const { network, ctx, offline } = await start(t, await temporaryFolder(t));
  const project = (await ctx.find(Project, 2))!;
  const { name } = project;
  network.state = 'deaf';
  project.name = 'For a moment';
  await failureOf(ctx.save());
  project.name = name;
  await failureOf(ctx.save(project));
  network.state = 'up';
  await offline.replay();
  t.same(await query('select name, version from projects where id = 2'), [{ name, version: 3 }]);
  t.equal(ctx.hasChanges, false);
});

t.test('a crash while taking work over does not double it', async (t) => {
  const folder = await temporaryFolder(t);
  const first = await start(t, folder);
  first.ctx.create(Employee, { name: 'Taken over', companyId: 1 });
  await first.offline.close();
  const store = { ...fileStore(folder), remove: () => Promise.reject(new Error('cut short')) };
  await (await start(t, folder, { store })).offline.close();
  t.equal((await records(folder)).length, 2);
  t.equal((await start(t, folder)).ctx.changes().length, 1);
});

t.test('a queued save that conflicts is reported, and can be merged', async (t) => {
  const folder = await temporaryFolder(t);
  const first = await start(t, folder);
  (await first.ctx.find(Project, 1))!.name = 'Offline name';
  first.network.state = 'down';
  await failureOf(first.ctx.save());
  await first.offline.close();
  await query('update projects set budget = 9, version = version + 1 where id = 1');
  const { errors, ctx } = await start(t, folder);
  await until(() => errors.length);
  errors[0].conflicts[0].resolve('merge');
  await ctx.save();
  t.same(await query('select name, budget::int from projects where id = 1'), [{ name: 'Offline name', budget: 9 }]);
});

t.test("signing out keeps a user's work, and the next user neither sees nor sends it", async (t) => {
  const folder = await temporaryFolder(t);
  const { client, ctx, offline, network } = await start(t, folder);
  ctx.create(Employee, { name: 'Private', companyId: 1 });
  network.state = 'down';
  await failureOf(ctx.save());
  await failureOf(client.logout());
  network.state = 'up';
  await client.login('bob', 'any');
  await offline.replay();
  t.same([ctx.hasChanges, await named('Private')], [false, []]);
  await client.login('ada', 'any');
  await offline.replay();
  t.equal((await named('Private')).length, 1);

  ctx.create(Employee, { name: 'Dropped', companyId: 1 });
  await offline.flush();
  t.equal((await records(folder)).length, 1);
  ctx.clear();
  await offline.flush();
  t.same(await records(folder), [], 'clearing the context drops its stored work too');
});

t.test('a save that is being resent stops when its user leaves', async (t) => {
  const network = faultyNetwork();
  let refuseSaves = true;
  const isSave = (init) => Buffer.from(init.body).includes('Disowned');
  const client = connect({
    entities,
    fetch: (url, init) => (refuseSaves && isSave(init) ? Promise.reject(new Error('cut')) : network.fetch(url, init)),
  });
  await client.login('ada', 'any');
  const ctx = client.context();
  ctx.create(Employee, { name: 'Disowned', companyId: 1 });
  const saving = failureOf(ctx.save());
  await client.login('bob', 'any');
  refuseSaves = false;
  t.equal((await saving).code, 'CANCELLED');
  t.same(await named('Disowned'), []);
});

t.test('a full or blocked store is reported, and the edits stay in memory and can be saved', async (t) => {
  const folder = await temporaryFolder(t);
  await writeFile(`${folder}/file`, '');
  const full = { ...fileStore(folder), write: () => Promise.reject(Object.assign(new Error('x'), { code: 'ENOSPC' })) };
  for (const [store, told] of [
    [full, /is full/],
    [fileStore(`${folder}/file/below`), /cannot be used/],
  ] as const) {
    const { ctx, offline, errors } = await start(t, folder, { store });
    const hire = ctx.create(Employee, { name: 'In memory', companyId: 1 });
    t.match((await failureOf(offline.flush())).message, told);
    await tick();
    t.match([offline.state.storeError, errors[0]], [{ message: told }, { message: told }]);
    await ctx.save();
    t.ok(hire.id);
  }
});

t.test('a damaged record is reported and left in place', async (t) => {
  const folder = await temporaryFolder(t);
  const first = await start(t, folder);
  first.ctx.create(Employee, { name: 'Damaged', companyId: 1 });
  await first.offline.close();
  const [name] = await records(folder);
  await writeFile(`${folder}/${name}`, 'TWCH');
  t.match((await start(t, folder)).errors, [{ message: /truncated/ }]);
  t.same(await records(folder), [name]);
});
