import { createServer } from 'vite';
import { openBrowser } from '../support/browser.js';
import { temporaryFolder, viteSettings } from './support.js';

/** A page of fixtures/page on Vite's dev server, in front of the gateway at `url`, with the errors that it reports. */
export async function openDevPage(t, url: string, path = '') {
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
  await page.goto(`${server.resolvedUrls!.local[0]}${path}`);
  return { page, complaints };
}
