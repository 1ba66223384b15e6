import { readFileSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { openBrowser, skipWithoutBrowser } from '../support/browser.js';
import { failureOf } from '../support/gateway.js';
import { openPage, password, startConsole } from './support.js';

t.setTimeout(240_000);
t.test('the console in a browser', { skip: skipWithoutBrowser, timeout: 240_000 }, async (t) => {
  const browser = await openBrowser(t);
  const { url, query, signedIn, text, file, gateway } = await startConsole(t);
  const { page, problems, button, visit, see, cell, signIn } = await openPage(browser, url, {
    permissions: ['clipboard-read', 'clipboard-write'],
  });
  const step = (name, work) => t.test(name, { timeout: 90_000 }, work);
  const tab = (name) => page.getByRole('tab', { name }).click();
  const type = async (row, column, value) => {
    await cell(row, column).dblclick();
    await page.getByLabel(/^Edit /).fill(value);
    await page.keyboard.press('Enter');
  };

  await step('only an administrator gets in', async (t) => {
    await signIn('grace');
    await see('You may not use the console.');
    t.equal(await page.getByRole('navigation').count(), 0);
    await signIn('ada');
    await see('Nothing invoked yet');
  });

  await step('a method is invoked from its form', async (t) => {
    await visit('services/workshop/place');
    const input = (name) => page.locator(`:is(input, select)[aria-label="${name}"]`);
    await input('size').selectOption('large');
    await input('due').fill('2030-01-02T03:04:05');
    await input('serial').fill('9007199254740993');
    await button('Add to tags').click();
    await input('tags[0]').fill("it's red");
    await button('Invoke').click();
    const expected = "large 2030-01-02T03:04:05.000Z 9007199254740994 it's red undefined";
    t.equal(await cell(0, 0).innerText(), expected);

    await button('Copy as TypeScript').click();
    await see('Copied the call as TypeScript');
    t.match(
      await page.evaluate('navigator.clipboard.readText()'),
      `serial: BigInt('9007199254740993'), tags: ["it's red"]`,
    );

    await button('Copy as curl').click();
    await see('Copied the call as curl');
    const curl = await page.evaluate('navigator.clipboard.readText()');
    const [, target, body] = /^curl '(.*?)'.*--data-raw '(.*)'$/s.exec(curl) ?? [];
    const headers = { 'content-type': 'application/json', authorization: `Basic ${btoa(`ada:${password}`)}` };
    const response = await fetch(target, { method: 'POST', headers, body: body.replaceAll("'\\''", "'") });
    t.same(await response.json(), { result: expected });
  });

  await step('raw JSON passes a changed entity, and the history recalls it', async (t) => {
    await visit('services/staff/saveEmployee');
    await see('Inserts or updates an employee');
    await tab('JSON');
    await page.getByLabel('Arguments as JSON').fill('[{ "id": 3, "name": "By hand" }]');
    await page.keyboard.press('Control+Enter');
    await page.getByRole('grid').getByText('By hand').waitFor();
    t.same(await query('select name from employees where id = 3'), [{ name: 'By hand' }]);
    await page.getByRole('region', { name: 'History' }).getByRole('link').first().click();
    t.equal(await page.locator('input[aria-label=name]').inputValue(), 'By hand');
  });

  await step('a session-scoped service keeps its state between calls', async () => {
    await visit('services/workshop/visit');
    await see('takes no arguments');
    for (const count of [1, 2]) {
      await button('Invoke').click();
      await see(`visit ${count}`);
    }
  });

  await step('the query pad shows rows and a plan', async (t) => {
    await visit('data?pad=1');
    await page.getByLabel('Query as JSON').fill('{ "entity": "Employee", "where": { "id": 3 }, "select": ["name"] }');
    await button('Run').click();
    t.equal(await cell(0, 0).innerText(), 'By hand');
    await tab('Plan');
    await see(/Scan .*on employees/);
  });

  await step('a user is added', async (t) => {
    await visit('security/users');
    await button('New user').click();
    await page.getByLabel('Name').fill('lin');
    await page.getByLabel('Password').fill(password);
    await page.getByLabel('Claims as JSON').fill('{ "companyId": 2 }');
    await button('Save user').click();
    await see('companyId: 2');
    t.match((await signedIn('lin')).user, { companyId: 2 });
  });

  await step('a list that is out of date brings nothing back', async (t) => {
    const users = gateway.users!;
    await users.add({ name: 'max', password, roles: ['manager', 'clerk'], claims: { companyId: 2, desk: 1 } });
    await page.reload();
    await button('Edit max').click();
    await users.set('max', { removeRoles: ['manager'], claims: { companyId: null, desk: 7 } });
    await page.getByLabel('New password').fill('another password');
    await button('Save user').click();
    await see('desk: 7');
    t.strictSame((await users.find('max'))!.roles, ['clerk']);
    t.strictSame((await users.find('max'))!.claims, { desk: 7 });
    t.equal((await failureOf(signedIn('max'))).code, 'UNAUTHENTICATED');

    await button('Edit max').click();
    await users.set('max', { roles: ['auditor'], claims: { desk: 8 } });
    await page.getByLabel('Roles').fill('clerk, driver');
    await page.getByLabel('Claims as JSON').fill('{ "desk": 7, "floor": 3 }');
    await button('Save user').click();
    await see('floor: 3');
    t.strictSame((await users.find('max'))!.roles, ['auditor', 'driver']);
    t.strictSame((await users.find('max'))!.claims, { desk: 8, floor: 3 });
  });

  await step('cycles, SQL, streams and refusals show', async (t) => {
    await visit('services/workshop/family');
    await page.getByRole('spinbutton').fill('1');
    await button('Invoke').click();
    await tab('Tree');
    await page.locator('summary', { hasText: /^employees/ }).click();
    await page.locator('summary', { hasText: /^0: Employee/ }).click();
    await see('the same Company as 3 levels up');
    await tab('SQL');
    await see(/from .*companies/);

    await visit('services/workshop/ticks');
    await see('takes no arguments');
    await button('Invoke').click();
    await see('first tick');
    await button('Stop').click();
    await see(/^Stopped$/);

    await visit('services/workshop/linger');
    await Promise.all([
      page.waitForRequest((request) => !!request.postData()?.includes('linger')),
      button('Invoke').click(),
    ]);
    await button('Stop').click();
    await see('Stopped; may have run');
    t.match(await page.getByRole('alert').innerText(), /CANCELLED .* was sent and may have run/);

    await visit('services/staff/dismiss');
    await page.getByLabel('Row for employee').selectOption({ index: 1 });
    await button('Invoke').click();
    t.match(await page.getByRole('alert').innerText(), /FORBIDDEN You may not call staff.dismiss/);
    await page.getByRole('link', { name: 'Why was it refused?' }).click();
    await see('allows only 10.0.0.0/8');
  });

  await step('rows are edited, added and deleted in one save, and markup stays text', async (t) => {
    const markup = '<img src=x onerror="window.ran=1">';
    await query("insert into suburbs (name, postcode) values ('Doomed', '0')");
    await visit('data/Suburb?sort=id&desc=1');
    await cell(0, 1).getByText('Doomed').click();
    await button('Delete row').click();
    await type(1, 1, markup);
    await button('Add row').click();
    await type(0, 1, ' ');
    await type(0, 2, '=1+1');
    await button('Save').click();
    await cell(0, 1).getByText('must not be empty').waitFor();
    t.equal((await query("select 1 from suburbs where name = 'Doomed'")).length, 1);
    await type(0, 1, 'Newtown');
    await button('Review').click();
    await page.getByRole('dialog').getByRole('button', { name: 'Save' }).click();
    await see('Saved 3 changes.');
    t.same(await query('select name from suburbs order by id desc limit 2'), [{ name: 'Newtown' }, { name: markup }]);
    await cell(1, 1).getByText(markup).waitFor();
    t.equal(await page.locator('[role=grid] img').count(), 0);
    const [download] = await Promise.all([page.waitForEvent('download'), button('Export CSV').click()]);
    t.match(readFileSync(await download.path(), 'utf8'), `"Newtown","'=1+1"`);
  });

  await step("a conflict is merged, and others' saves arrive", async (t) => {
    await visit('data/Employee');
    await page.getByRole('grid', { name: 'Employee rows' }).waitFor();
    await type(0, 4, 'Mine');
    await query("update employees set name = 'Theirs', email = 'new@example.test', version = version + 1 where id = 1");
    await button('Save').click();
    await button('Merge').click();
    await see('Saved 1 change.');
    t.same(await query('select name, email from employees where id = 1'), [
      { name: 'Mine', email: 'new@example.test' },
    ]);

    await page.getByText('live', { exact: true }).waitFor();
    const context = (await signedIn('ada')).context();
    await cell(1, 4).dblclick();
    await page.keyboard.type('Half typed');
    Object.assign((await context.find('Employee', 2)) as object, { name: 'From afar', email: 'afar@example.test' });
    await context.save();
    await cell(1, 5).getByText('afar@example.test').waitFor();
    await page.keyboard.press('Enter');
    await see('Someone has just changed this to "From afar"');
    await page.keyboard.press('Escape');
    t.equal(await cell(1, 4).innerText(), 'From afar');
    await cell(0, 1).getByRole('link').click();
    await page.getByRole('grid', { name: 'Company rows' }).waitFor();
    await see('1–1 of 1 row');
  });

  await step('a changed constraint takes effect', async (t) => {
    const grace = (await signedIn('grace')).service('workshop');
    t.equal((await failureOf(grace.shred())).code, 'FORBIDDEN');
    await visit('security/constraints');
    await button('Edit admins').click();
    await page.getByLabel('Roles').fill('admin, manager');
    await button('Add to changes').click();
    writeFileSync(file, `${text()}# a colleague's edit\n`);
    await visit('activity');
    await visit('security/constraints');
    await button('Review').click();
    await see('The file has changed since you began');
    await see('roles: [admin, manager]');
    await button('Write and apply').click();
    await see('Written to tierwire.yaml');
    t.match(text(), 'admins: { roles: [admin, manager], deny: [203.0.113.0/24] }   # keep this short');
    t.equal((await failureOf(grace.shred())).code, 'JAMMED');
  });

  await step('unsaved changes outlive a login that ends', async (t) => {
    await visit('data/Position');
    await type(0, 1, 'Kept');
    await gateway.users?.setPassword('ada', password);
    await button('Save').click();
    await see('Your login has ended');
    await signIn('ada');
    await button('Save').click();
    await see('Saved 1 change.');
    t.equal((await query("select 1 from positions where title = 'Kept'")).length, 1);
  });

  t.same(problems, []);
});
