import t from 'tap';
import { failureOf } from '../support/gateway.js';
import { Employee } from '../support/staffing.js';
import { startOfflineGateway } from './offline-support.js';
import { temporaryFolder, until } from './support.js';

t.setTimeout(120_000);

const { query, named, start } = await startOfflineGateway(t);
const rowOf = async (id: number) => (await query('select name, email from employees where id = $1', [id]))[0];

/** Client and gateway share this process, so both see the time pass. */
function outliveReceipts(t) {
  const { now } = Date;
  Date.now = () => now() + 400 * 86_400_000;
  t.teardown(() => (Date.now = now));
}

t.test('a later queued save does not repeat one whose receipt has expired', async (t) => {
  const folder = await temporaryFolder(t);
  const first = await start(t, folder);
  first.network.state = 'deaf';
  first.ctx.create(Employee, { name: 'Expired', companyId: 1 });
  await failureOf(first.ctx.save());
  await failureOf(first.ctx.save(first.ctx.create(Employee, { name: 'Unrelated', companyId: 1 })));
  await failureOf(first.ctx.save());
  await first.offline.close();
  outliveReceipts(t);
  const { ctx, offline, errors } = await start(t, folder);
  await offline.replay();
  t.same([(await named('Expired')).length, (await named('Unrelated')).length], [1, 1]);
  t.match(errors[0], { code: 'RECEIPT_EXPIRED' });
  t.match([offline.state.queued, ctx.changes()], [0, [{ entity: { name: 'Expired' } }]]);
});

t.test('nor does the save that brings the expiry to light', async (t) => {
  const { network, ctx } = await start(t, await temporaryFolder(t));
  network.state = 'deaf';
  ctx.create(Employee, { name: 'Lapsed', companyId: 1 });
  await failureOf(ctx.save());
  outliveReceipts(t);
  network.state = 'up';
  await t.rejects(ctx.save(), { code: 'RECEIPT_EXPIRED' });
  t.equal((await named('Lapsed')).length, 1);
});

t.test('nor is it sent afresh when a service call meets it first', async (t) => {
  const { network, ctx, offline } = await start(t, await temporaryFolder(t));
  network.state = 'deaf';
  const hire = ctx.create(Employee, { name: 'Called', companyId: 1 });
  await failureOf(ctx.save());
  outliveReceipts(t);
  network.state = 'up';
  await t.rejects(ctx.service('staff').saveEmployee(hire), { code: 'RECEIPT_EXPIRED' });
  await offline.replay();
  t.equal((await named('Called')).length, 1);
});

t.test("an expired save is not sent afresh when another program's save meets it first", async (t) => {
  const folder = await temporaryFolder(t);
  const programs = [await start(t, folder), await start(t, folder)];
  for (const [at, { network, ctx }] of programs.entries()) {
    network.state = at ? 'deaf' : 'down';
    ctx.create(Employee, { name: `Program ${at}`, companyId: 1 });
    await failureOf(ctx.save());
  }
  for (const { offline } of programs) await offline.close();
  outliveReceipts(t);
  await (await start(t, folder)).offline.replay();
  t.same([(await named('Program 0')).length, (await named('Program 1')).length], [1, 1]);
});

t.test('a value that a later queued save sets back is saved back, whatever is typed next', async (t) => {
  const { network, ctx, offline } = await start(t, await temporaryFolder(t));
  const before = await rowOf(1);
  const employee = (await ctx.find(Employee, 1))!;
  network.state = 'down';
  for (const name of ['A mistake', before.name]) {
    employee.name = name;
    await failureOf(ctx.save());
  }
  employee.name = 'Half typed';
  network.state = 'up';
  await offline.replay();
  t.same([await rowOf(1), employee.name], [before, 'Half typed']);
});

t.test('saves that are asked for during a replay are each sent once', async (t) => {
  const { network, ctx, offline } = await start(t, await temporaryFolder(t));
  const employee = (await ctx.find(Employee, 2))!;
  const { version } = employee;
  const saveAs = (name: string) => ctx.save(Object.assign(employee, { name }));
  const release = network.hold();
  const saves = [saveAs('First')];
  saves.push(offline.replay());
  await until(() => network.held);
  saves.push(saveAs('Second'), saveAs('Third'));
  employee.name = 'Half typed';
  release();
  await Promise.all(saves);
  t.same([(await rowOf(2)).name, employee.version - version], ['Third', 3]);
});
