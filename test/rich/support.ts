import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'vite';
import { tierwire } from '../../server/vite/index.js';

/** The tests may run from compiled output, which holds no pages. */
export const sourcePath = (path: string) => join(process.cwd(), path);

export async function temporaryFolder(t) {
  const folder = await mkdtemp(join(tmpdir(), 'tierwire-rich-'));
  t.teardown(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** Vite's settings for a page that uses the package's source. */
export const viteSettings = (root: string) => ({
  root: sourcePath(root),
  configFile: false as const,
  logLevel: 'warn' as const,
  plugins: [tierwire()],
  resolve: {
    alias: [
      { find: /^tierwire$/, replacement: sourcePath('shared/index.ts') },
      { find: 'tierwire/client', replacement: sourcePath('client/index.ts') },
      { find: 'tierwire/react', replacement: sourcePath('client/react/index.ts') },
      { find: '#websocket', replacement: sourcePath('client/transport/browser-websocket.ts') },
    ],
  },
});

export async function buildPage(t, root: string, settings = {}) {
  const outDir = await temporaryFolder(t);
  await build({ ...viteSettings(root), ...settings, build: { outDir, emptyOutDir: true, minify: true } });
  return outDir;
}

export async function until(holds: () => unknown) {
  for (let tries = 0; !(await holds()); tries++) {
    if (tries === 1000) throw new Error(`It never came true: ${holds}`);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

export const tick = () => new Promise((resolve) => setImmediate(resolve));

/** A `fetch` whose network can be `down`, or `deaf`: requests arrive, and replies are lost. */
export function faultyNetwork() {
  let released: Promise<void> | undefined;
  const network = {
    state: 'up' as 'up' | 'down' | 'deaf',
    /** How many requests `hold` has held back. */
    held: 0,
    hold() {
      let release = () => {};
      released = new Promise((resolve) => (release = resolve));
      return release;
    },
    fetch: (async (url, init) => {
      if (released) {
        network.held++;
        await released;
      }
      const { state } = network;
      if (state === 'down') throw new TypeError('fetch failed', { cause: { code: 'ECONNREFUSED' } });
      const response = await fetch(url, init);
      if (state === 'up') return response;
      await response.arrayBuffer();
      throw new TypeError('fetch failed');
    }) as typeof fetch,
  };
  return network;
}

const users = { ada: { id: 1, name: 'ada', roles: ['admin'] }, bob: { id: 2, name: 'bob', roles: [] } };

/** Gateway settings under which ada and bob sign in with any password. */
export const withLogins = {
  security: { login: { module: { authenticate: (name: string) => users[name] ?? null } } },
};
