import t from 'tap';
import { createServer } from 'vite';
import { startOrganisations } from '../access/organisations.js';
import { openBrowser, skipWithoutBrowser } from '../support/browser.js';
import { temporaryFolder, viteSettings } from './support.js';

t.setTimeout(120_000);

t.test(
  'usePermissions follows the rows that it is given',
  { skip: skipWithoutBrowser, timeout: 120_000 },
  async (t) => {
    const { url } = await startOrganisations(t);
    const server = await createServer({
      ...viteSettings('test/rich/fixtures/page'),
      cacheDir: await temporaryFolder(t),
      server: { host: '127.0.0.1', port: 0, watch: null, proxy: { '/gateway': { target: url } } },
    });
    t.teardown(() => server.close());
    await server.listen();
    const page = await (await openBrowser(t)).newPage();
    const complaints: string[] = [];
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()));
    await page.goto(`${server.resolvedUrls!.local[0]}rights.html`);
    await page.getByText('3,read-only,2').waitFor();
    await page.locator('button:enabled').waitFor();

    // Where the note goes, its author is no admin and may not pin it.
    await page.evaluate('notes[0].customerId = 3; ctx.save()');
    await page.getByText('2,read-only,2').waitFor();
    t.same(complaints, []);
  },
);
