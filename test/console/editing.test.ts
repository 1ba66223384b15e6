import { appendFileSync, chmodSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import t from 'tap';
import { failureOf } from '../support/gateway.js';
import { password, startConsole } from './support.js';

const { file, text, signedIn, gateway, database } = await startConsole(t);
const admin = (await signedIn('ada')).service('$console');
const original = text();
const preview = (...edits) => admin.previewRules(edits) as Promise<{ diff; version; problem; warning }>;
const apply = async (...edits) => admin.applyRules(edits, (await preview(...edits)).version);
const closeSuburbs = { path: ['entities', 'Suburb', 'read'], assign: 'admins' };

t.afterEach(() => {
  writeFileSync(file, original);
  return gateway.reload();
});

t.test('an edit takes effect, and changes only its own text', async (t) => {
  chmodSync(file, 0o640);
  writeFileSync(file, original.replaceAll('\n', '\r\n'));
  const { constraints } = (await admin.writtenRules()) as { constraints };
  t.same(constraints.managers.roles, ['admin', '${CONSOLE_TEST_ROLE:-manager}']);
  await apply({ constraint: 'managers', rule: { roles: [...constraints.managers.roles, 'lead'] } }, closeSuburbs);
  const expected = original
    .replace('manager}\n', 'manager}\n        - lead\n')
    .replace('direct: false }\n', 'direct: false }\n  Suburb: { read: admins }\n');
  t.equal(text(), expected.replaceAll('\n', '\r\n'));
  t.equal(statSync(file).mode & 0o777, 0o640);
  t.same(readdirSync(dirname(file)), ['tierwire.yaml']);
  const grace = await signedIn('grace');
  t.notOk((await grace.describe()).entities.find(({ name }) => name === 'Suburb')?.rights.read);
});

t.test('no secret reaches the browser', async (t) => {
  const beside = original.replace('security:\n  login: builtin\n', 'security:\n');
  writeFileSync(file, beside.replace('\ndestinations', '  login: builtin\n\ndestinations'));
  const shown = JSON.stringify(await preview({ constraint: 'admins', rule: { roles: ['admin', 'root'] } }));
  t.match(shown, '[admin, root]');
  t.notMatch(shown, /hunter2|postgres|keep this/);
  t.notMatch(JSON.stringify(await admin.overview()), database.url);
  t.match(await failureOf(preview({ constraint: 'x', rule: { roles: ['${PATH}'] } })), { message: /variables/ });
  t.match(await failureOf(preview({ path: ['database', 'url'], assign: 'admins' })), { message: /no other setting/ });
});

t.test('an invalid change, or one that locks its author out, writes nothing', async (t) => {
  const cases = [
    [{ constraint: 'office', rule: null }, /unknown constraint "office"/],
    [{ constraint: 'office', rule: { allow: ['10.0.0.0/99'] } }, /office.allow/],
    [{ path: ['entities', 'Nothing', 'read'], assign: 'admins' }, /unknown entity/],
    [{ constraint: 'admins', rule: { roles: ['root'] } }, /lock you out/],
  ] as const;
  for (const [edit, message] of cases) {
    t.match((await preview(edit)).problem, message);
    t.match(await failureOf(apply(edit)), { message });
  }
  t.equal(text(), original);
});

t.test('a file that has changed since the preview is left alone', async (t) => {
  const { version, warning } = await preview(closeSuburbs);
  t.equal(warning, undefined);
  appendFileSync(file, 'metrics: { constraint: public }\n');
  t.equal((await failureOf(admin.applyRules([closeSuburbs], version))).code, 'CONFLICT');
  t.equal(text(), `${original}metrics: { constraint: public }\n`);
  const next = await preview(closeSuburbs);
  t.match(next.warning, /not in force yet/);
  const both = await Promise.allSettled([1, 2].map(() => admin.applyRules([closeSuburbs], next.version)));
  t.same(
    both.map(({ status }) => status),
    ['fulfilled', 'rejected'],
  );
});

t.test('users are added, changed and removed, but nobody locks themselves out', async (t) => {
  await admin.addUser({ name: 'lin', password, roles: [], claims: { companyId: 2 } });
  await admin.changeUser('lin', { roles: ['manager'], claims: { desk: 4 } });
  t.match((await signedIn('lin')).user, { roles: ['manager'], companyId: 2, desk: 4 });
  await admin.removeUser('lin');
  t.equal((await failureOf(signedIn('lin'))).code, 'UNAUTHENTICATED');
  t.match(await failureOf(admin.removeUser('ADA')), { message: /lock you out/ });
  t.match(await failureOf(admin.changeUser('ada', { roles: [], claims: {} })), { message: /lock you out/ });
  t.match(await failureOf(admin.changeUser('ada', { removeRoles: ['admin'] })), { message: /lock you out/ });
  await admin.changeUser('ada', { claims: { desk: 1 } });
  t.match((await signedIn('ada')).user, { roles: ['admin'], desk: 1 });
});
