import t from 'tap';
import { startOrganisations } from '../access/organisations.js';
import { skipWithoutBrowser } from '../support/browser.js';
import { openDevPage } from './dev-page.js';

t.setTimeout(120_000);

t.test(
  'usePermissions follows the rows that it is given',
  { skip: skipWithoutBrowser, timeout: 120_000 },
  async (t) => {
    const { url } = await startOrganisations(t);
    const { page, complaints } = await openDevPage(t, url, 'rights.html');
    await page.getByText('3,read-only,2').waitFor();
    await page.locator('button:enabled').waitFor();

    // Where the note goes, its author is no admin and may not pin it.
    await page.evaluate('notes[0].customerId = 3; ctx.save()');
    await page.getByText('2,read-only,2').waitFor();
    t.same(complaints, []);
  },
);
