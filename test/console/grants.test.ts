// The report, the matrix and "Why?" on rights that depend on the row.
import t from 'tap';
import { accessReport } from '../../server/access/access-report.js';
import { startOrganisations } from '../access/organisations.js';
import { openBrowser, skipWithoutBrowser } from '../support/browser.js';
import { failureOf } from '../support/gateway.js';
import { openPage } from './support.js';

t.setTimeout(120_000);
const hooks = { authorize: () => true };
const { runtime, signIn, url } = await startOrganisations(t, {
  hooks,
  console: { constraint: 'authenticated' },
} as never);

await t.test('tierwire check', async (t) => {
  const { rules, data, services } = runtime;
  const report = accessReport(rules, data.tables.model, services, data.hooks).join('\n');
  t.match(report, /\$member\.org: the orgId of each Membership whose userId is the caller, with its roles in role/);
  t.match(report, /update: admins \(role admin\), or authenticated .*where \{ authorId: '\$user\.id' \}/);
  t.match(report, /rows via customer\n +set authorId: \$user\.id/);
  t.match(report, /read cost: authenticated .*where \{ orgId: \{ in: '\$member\.org\.admin' \} \}/);
  t.match(report, /the authorize hook also decides/);
});

await t.test('"Why?" for a user and a row', async (t) => {
  const [root, tom] = [await signIn('root'), await signIn('tom')];
  const ask = (user, entity, right, key, field?, asker = root) =>
    asker.service('$console').explain({
      user,
      roles: [],
      address: '127.0.0.1',
      secure: false,
      channel: 'http',
      target: { entity, right, ...(key && { key: [key] }), ...(field && { field }) },
    });
  const refusing = async (...question: Parameters<typeof ask>) => {
    const { allowed, steps } = (await ask(...question)) as { allowed; steps };
    return [allowed, steps.filter(({ outcome }) => outcome === 'refuses').at(-1)?.reason];
  };
  t.match(await ask('1', 'Customer', 'update', '1'), {
    allowed: true,
    steps: [{ outcome: 'refuses' }, { outcome: 'allows' }, { outcome: 'allows' }, { title: 'Hook' }],
  });
  t.match(await refusing('1', 'Customer', 'update', '3'), [
    false,
    /entities\.Customer\.write\[1\].*\$member\.org\.admin.*this row fails/,
  ]);
  t.match(await refusing('1', 'Customer', 'read', '3', 'cost'), [false, /fields\.cost\.read.*this row fails/]);
  t.match(await refusing('1', 'Note', 'read', '4'), [false, /rows via customer, which this row fails/]);
  t.match(await refusing('2', 'Note', 'update', '2', 'authorId'), [false, /entities\.Note\.set\.authorId/]);
  t.match(await ask('2', 'Note', 'delete', undefined), {
    allowed: true,
    steps: [{ outcome: 'limits' }, { outcome: 'limits' }],
  });
  t.equal(
    (await failureOf(ask('3', 'Customer', 'read', '4', undefined, tom))).code,
    'NOT_FOUND',
    'not for a row that is hidden from the asker',
  );
  t.equal((await failureOf(ask('1', 'Customer', 'read', 'one'))).code, 'BAD_REQUEST');
});

await t.test('in a browser', { skip: skipWithoutBrowser, timeout: 120_000 }, async (t) => {
  const { page, problems, button, see } = await openPage(await openBrowser(t), url);
  await page.getByLabel('Name').fill('root');
  await page.getByLabel('Password').fill('password');
  await button('Sign in').click();
  await page.getByRole('link', { name: 'Security' }).click();
  await page.getByRole('img', { name: 'Note update: authenticated, on some rows' }).waitFor();
  await see("authenticated where { authorId: '$user.id' }");
  await page.getByRole('link', { name: 'Why?' }).click();
  await page.getByLabel('Action').selectOption({ label: 'update Customer' });
  await page.getByLabel('Roles').fill('');
  await page.getByLabel('User').fill('1');
  await page.getByLabel('Row').fill('3');
  await see('You may not update this Customer.');
  t.same(problems, []);
});
