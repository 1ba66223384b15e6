import t from 'tap';
import { skipWithoutBrowser } from '../support/browser.js';
import { startStaffing } from '../support/staffing.js';
import { openDevPage } from './dev-page.js';

t.setTimeout(120_000);

t.test(
  "the hooks under StrictMode, on Vite's dev server",
  { skip: skipWithoutBrowser, timeout: 120_000 },
  async (t) => {
    const { url } = await startStaffing(t);
    const { page, complaints } = await openDevPage(t, url);
    await page.getByRole('heading', { name: 'Acme' }).waitFor();
    const counted = () =>
      page.evaluate(`(async () => {
      await new Promise(requestAnimationFrame);
      const taken = { ...counts };
      for (const name in counts) delete counts[name];
      return taken;
    })()`) as Promise<Record<string, number>>;

    t.equal((await counted()).request, 1, 'a query runs once');
    t.equal(await page.locator('p').innerText(), 'BAD_REQUEST', 'a mistake in a query is its error');

    const input = page.locator('input').first();
    const name = await input.inputValue();
    await input.press('Home');
    await page.keyboard.type('D');
    t.same(Object.keys(await counted()).sort(), ['pending', 'row 0']);
    await page.keyboard.type('r ');
    t.same(Object.keys(await counted()), ['row 0'], 'later key strokes render only their row');
    t.equal(await input.inputValue(), `Dr ${name}`, 'the caret stays');

    await page.evaluate(`company.employees[0].email = 'other@example.com'`);
    t.same(await counted(), {}, 'a field that nobody named renders nothing');

    await page.evaluate('setId(2)');
    await page.getByRole('heading', { name: 'Globex' }).waitFor();
    t.equal((await counted()).request, 1, 'another query runs');

    await page.evaluate('window.former = company; ctx.clear()');
    await page.getByText('0 pending').waitFor();
    await page.waitForFunction('company && company !== former');
    t.same(complaints, []);
  },
);
