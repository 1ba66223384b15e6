import { readFile, writeFile } from 'node:fs/promises';
import t from 'tap';
import { exportChanges, fileStore, importChanges, keepOffline } from '../../client/index.js';
import { seal, unseal } from '../../client/offline/export-format.js';
import { failureOf } from '../support/gateway.js';
import { Employee, entities } from '../support/staffing.js';
import { records, startOfflineGateway } from './offline-support.js';
import { temporaryFolder, until } from './support.js';

t.setTimeout(120_000);

const { connect, query, named, start } = await startOfflineGateway(t);
const namesIn = (ctx) => ctx.changes().map(({ entity }) => entity.name);

t.test("a closed tab's save does not overwrite what is being typed, and conflicts as usual", async (t) => {
  const folder = await temporaryFolder(t);
  const [open, closed] = [await start(t, folder), await start(t, folder)];
  (await open.ctx.find(Employee, 1))!.name = 'Being typed';
  (await closed.ctx.find(Employee, 1))!.name = 'Queued';
  closed.network.state = 'down';
  await failureOf(closed.ctx.save());
  await closed.offline.close();
  await open.offline.replay();
  t.same(namesIn(open.ctx), ['Being typed']);
  await open.ctx.save();
  await until(() => open.errors.length);
  t.match(open.errors[0].conflicts[0].fields, [{ name: 'name', mine: 'Queued', theirs: 'Being typed' }]);
});

t.test('of two drafts of one field neither is lost, and drafts of other fields join', async (t) => {
  const folder = await temporaryFolder(t);
  const drafts = [{ name: 'One' }, { name: 'Other' }, { email: 'third@example.com' }];
  const tabs = [await start(t, folder), await start(t, folder), await start(t, folder)];
  for (const [at, { ctx, offline }] of tabs.entries()) {
    Object.assign((await ctx.find(Employee, 2))!, drafts[at]);
    await offline.close();
  }
  const { ctx } = await start(t, folder);
  t.match(ctx.changes(), [{ entity: { name: 'One', email: 'third@example.com' } }]);
  ctx.undo();
  await until(() => ctx.hasChanges);
  t.same(namesIn(ctx), ['Other']);
});

t.test("work from a newer row does not hide a rival's change from an older edit", async (t) => {
  const [mine, newer] = [connect({ entities }).context(), connect({ entities }).context()];
  (await mine.find(Employee, 3))!.name = 'Mine';
  await query(`update employees set name = 'Theirs', version = version + 1 where id = 3`);
  (await newer.find(Employee, 3))!.email = 'newer@example.com';
  await importChanges(mine, exportChanges(newer));
  const { conflicts } = await failureOf(mine.save());
  t.match(
    conflicts[0]!.fields.find(({ name }) => name === 'name'),
    { mine: 'Mine', theirs: 'Theirs' },
  );
});

t.test('a record is not taken while another program holds one that it replaces', async (t) => {
  const folder = await temporaryFolder(t);
  const first = await start(t, folder);
  first.ctx.create(Employee, { name: 'Replaced', companyId: 1 });
  await first.offline.close();
  const store = fileStore(folder);
  const [old] = await store.list();
  await (await start(t, folder, { store: { ...store, remove: () => Promise.reject(new Error()) } })).offline.close();
  // The holder would take the old record for the only one, if the newer were gone before it looked.
  const release = (await store.lock(old!))!;
  const { ctx } = await start(t, folder);
  t.same(namesIn(ctx), []);
  release();
  await until(() => ctx.hasChanges);
  t.same(namesIn(ctx), ['Replaced']);
});

t.test('a record that cannot be restored is reported once, and does not hold back the others', async (t) => {
  const folder = await temporaryFolder(t);
  const tabs = [await start(t, folder), await start(t, folder)];
  for (const [at, { ctx, offline }] of tabs.entries()) {
    ctx.create(Employee, { name: `Tab ${at}`, companyId: 1 });
    await offline.close();
  }
  const path = `${folder}/${(await records(folder)).sort()[0]}`;
  const content = unseal(await readFile(path));
  content.entities[0].changes.name = { $: 'novelty' };
  await writeFile(path, seal(content));
  const { ctx, offline, errors } = await start(t, folder);
  await offline.replay();
  t.same(namesIn(ctx), ['Tab 1']);
  t.match([errors.length, errors[0]], [1, { message: /unknown kind/ }]);
  t.same(unseal(await readFile(path)), content);
});

t.test('closing over a store that fails keeps the edits', async (t) => {
  const folder = await temporaryFolder(t);
  const working = fileStore(folder);
  const store = { ...working, write: () => Promise.reject(Object.assign(new Error(), { code: 'ENOSPC' })) };
  const { ctx, offline } = await start(t, folder, { store });
  ctx.create(Employee, { name: 'Nowhere else', companyId: 1 });
  await until(() => offline.state.storeError);
  await t.rejects(offline.close(), { code: 'LIMIT_EXCEEDED' });
  t.same(namesIn(ctx), ['Nowhere else']);
  store.write = working.write;
  await offline.close();
  t.same([namesIn(ctx), namesIn((await start(t, folder)).ctx)], [[], ['Nowhere else']]);
});

t.test('a save that still waits for stored work at close is not both sent and stored', async (t) => {
  const folder = await temporaryFolder(t);
  const working = fileStore(folder);
  let answer: (() => void) | undefined;
  const store = { ...working, list: () => new Promise<string[]>((resolve) => (answer = () => resolve([]))) };
  const client = connect({ entities });
  await client.login('ada', 'any');
  const ctx = client.context();
  const offline = keepOffline(ctx, { store });
  await until(() => answer);
  const saving = ctx.save(ctx.create(Employee, { name: 'Waiting', companyId: 1 })).catch((error) => error.code);
  const closing = offline.close();
  store.list = working.list;
  answer!();
  await closing;
  t.same([await saving, await named('Waiting')], ['CANCELLED', []]);
  t.same(namesIn((await start(t, folder)).ctx), ['Waiting']);
});

t.test('a value that was changed in place is kept at sign-out', async (t) => {
  const { client, ctx, offline } = await start(t, await temporaryFolder(t));
  const definition = ctx.create('FieldDefinition', { companyId: 1, name: 'size', type: 'choice', choices: ['S'] });
  await offline.flush();
  definition.choices.push('M');
  await client.logout();
  await client.login('ada', 'any');
  await offline.flush();
  t.same(ctx.changes()[0]!.entity.choices, ['S', 'M']);
});

t.test("a lock holds against this process's other copies of the module, as in a worker thread", async (t) => {
  const folder = await temporaryFolder(t);
  const copy = await import(`${'../../client/offline/file-store.js'}?copy`);
  t.not(copy.fileStore, fileStore);
  const release = (await fileStore(folder).lock('record'))!;
  t.equal(await copy.fileStore(folder).lock('record'), undefined);
  release();
  t.type(await copy.fileStore(folder).lock('record'), 'function');
});
