// Runs the files of docs/multi-tenant.md, taken from the page. docs.test.ts compiles them.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { createTestDatabase } from '../support/database.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { root } from './installed.js';

t.setTimeout(180_000);

const app = mkdtempSync(join(root, '.build-guide-'));
process.once('exit', () => rmSync(app, { recursive: true }));
const page = readFileSync(join(root, 'docs/multi-tenant.md'), 'utf8');
for (const [, code] of page.matchAll(/^```(?:ts|yaml)\n(.*?)^```/gms)) {
  const file = join(app, /^(?:\/\/|#) (\S+)/.exec(code!)![1]!);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, code!);
}

const db = await createTestDatabase(t);
const { connect, gateway } = await startGateway(t, {
  db,
  config: join(app, 'tierwire.yaml'),
  server: { port: 0 },
  database: { url: db.url },
});
const load = (file: string) => import(pathToFileURL(join(app, file)).href);
const { entities, Customer, Invitation, Membership, Note } = await load('shared/entities.ts');
const guide = await load('client/app.ts');

const password = 'correct horse';
const newClient = () => connect({ entities });
const [ann, tom, zoe, visitor] = [newClient(), newClient(), newClient(), newClient()];
const accounts = (client) => client.service('accounts');
const codeOf = async (work) => (await failureOf(work)).code;
const letters = () => readFileSync(join(app, 'outbox.txt'), 'utf8').trim().split('\n');
const lastToken = () => letters().at(-1)!.split('#')[1];
async function edit(client, type, where, changes) {
  const ctx = client.context();
  await ctx.save(Object.assign(await ctx.query(type).where(where).first(), changes));
}
async function create(client, type, values) {
  const ctx = client.context();
  const entity = ctx.create(type, values);
  await ctx.save();
  return entity;
}
async function remove(client, type, where) {
  const ctx = client.context();
  ctx.remove(await ctx.query(type).where(where).first());
  await ctx.save();
}

const acme = await guide.signUp(ann, 'ann@example.com', password, 'Acme');
const zenith = await guide.signUp(zoe, 'zoe@example.com', password, 'Zenith');
const bakery = await create(ann, Customer, { orgId: acme, name: 'Bakery', cost: 10 });
const mill = await create(zoe, Customer, { orgId: zenith, name: 'Mill', cost: 20 });

t.test('a sign-up that fails leaves nothing', async (t) => {
  await db.query(`alter table organisations add check (name <> 'Refused')`);
  t.equal(await codeOf(guide.signUp(visitor, 'eve@example.com', password, 'Refused')), 'CONSTRAINT_VIOLATED');
  t.equal(await gateway.users!.find('eve@example.com'), undefined);
});

t.test('only an admin invites, and a newcomer joins once', async (t) => {
  t.equal(await codeOf(accounts(zoe).invite(acme, 'zoe@example.com', 'admin')), 'CONSTRAINT_VIOLATED');
  t.equal(await codeOf(accounts(visitor).invite(acme, 'eve@example.com', 'admin')), 'UNAUTHENTICATED');
  await accounts(ann).invite(acme, 'tom@example.com', 'technician');
  t.equal(await codeOf(guide.join(tom, lastToken(), 'short')), 'VALIDATION_FAILED');
  await guide.join(tom, lastToken(), password);
  t.equal(await codeOf(guide.join(visitor, lastToken(), password)), 'NOT_FOUND');
  t.same(await guide.myOrganisations(tom), [{ orgId: acme, name: 'Acme', role: 'technician' }]);
  t.equal(await codeOf(accounts(tom).invite(acme, 'eve@example.com', 'admin')), 'FORBIDDEN');
});

t.test('someone with a login joins as themselves, unless the invitation was withdrawn', async (t) => {
  await accounts(zoe).invite(zenith, 'tom@example.com', 'admin');
  await remove(zoe, Invitation, { email: 'tom@example.com' });
  t.match(await failureOf(guide.join(tom, lastToken(), null)), { message: /withdrawn/ });
  await accounts(zoe).invite(zenith, 'Ann@example.com', 'technician');
  t.equal(await codeOf(guide.join(tom, lastToken(), password)), 'FORBIDDEN');
  await guide.join(ann, lastToken(), null);
  t.match(await guide.myOrganisations(ann), [
    { name: 'Acme', role: 'admin' },
    { name: 'Zenith', role: 'technician' },
  ]);
});

t.test('each sees and changes what their role in that organisation allows', async (t) => {
  t.strictSame(await guide.customerList(ann, acme), [{ name: 'Bakery', cost: 10, readOnly: false }]);
  t.strictSame(await guide.customerList(ann, zenith), [{ name: 'Mill', cost: undefined, readOnly: true }]);
  t.strictSame(await guide.customerList(tom, zenith), []);
  t.equal(await codeOf(edit(tom, Customer, { id: bakery.id }, { name: 'Mine' })), 'FORBIDDEN');
  t.equal(await codeOf(edit(ann, Customer, { id: bakery.id }, { orgId: zenith })), 'FORBIDDEN');

  const note = await create(tom, Note, { customerId: bakery.id, text: 'Oven mended' });
  t.equal(note.authorId, tom.user!.id);
  await edit(tom, Note, { id: note.id }, { text: 'Oven replaced' });
  t.equal(await codeOf(edit(ann, Note, { id: note.id }, { text: 'Not so' })), 'FORBIDDEN');
  t.equal(await codeOf(create(tom, Note, { customerId: mill.id, text: 'Elsewhere' })), 'CONSTRAINT_VIOLATED');
  t.equal(await zoe.context().query(Note).count(), 0);
});

t.test('admins change roles, members may leave, and nobody is added unasked', async (t) => {
  const toms = { userId: tom.user!.id };
  t.equal(await codeOf(edit(tom, Membership, toms, { role: 'admin' })), 'FORBIDDEN');
  t.equal(await codeOf(edit(ann, Membership, toms, { userId: zoe.user!.id })), 'FORBIDDEN');
  t.equal(await codeOf(create(ann, Membership, { orgId: acme, userId: zoe.user!.id, role: 'admin' })), 'FORBIDDEN');
  await edit(ann, Membership, toms, { role: 'admin' });
  t.match(await guide.customerList(tom, acme), [{ cost: 10, readOnly: false }]);
  await remove(ann, Membership, { userId: ann.user!.id, orgId: zenith });
  t.strictSame(await guide.customerList(ann, zenith), []);
});

t.test('a forgotten password is reset by mail', async (t) => {
  const sent = letters().length;
  await accounts(visitor).forgotPassword('nobody@example.com');
  await accounts(visitor).forgotPassword('tom@example.com');
  while (letters().length === sent) await sleep(10);
  t.match(letters().slice(sent), [/^tom@example.com: /]);
  await accounts(visitor).resetPassword(lastToken(), 'battery staple');
  t.equal(await codeOf(tom.currentUser()), 'UNAUTHENTICATED');
  t.match(await visitor.login('tom@example.com', 'battery staple'), { name: 'tom@example.com' });
});
