import { badRequest } from '../../shared/errors.js';
import type { OfflineStore } from './store.js';

const EXTENSION = '.changes';

/** The lock files that this module made. They are live whatever the clock has done since. */
const heldLocks = new Set<string>();

const unlessMissing = (error: { code?: string }): undefined => {
  if (error.code !== 'ENOENT') throw error;
};

/** Keeps unsaved work in files under `folder`, for Node and Electron. Processes of one machine may share it. */
export function fileStore(folder: string): OfflineStore {
  // Asked for at run time, so that a browser's bundler meets no import of Node's modules.
  const node = (globalThis as { process?: typeof process }).process;
  if (!node?.getBuiltinModule) throw badRequest('fileStore needs Node. In a browser, use indexedDbStore.');
  const fs = node.getBuiltinModule('node:fs');
  const files = fs.promises;
  const root = node.getBuiltinModule('node:path').resolve(folder);
  const startedAt = Date.now() - node.uptime() * 1000;
  const pathOf = (name: string): string => `${root}/${name}${EXTENSION}`;
  const makeFolder = (): Promise<unknown> => files.mkdir(root, { recursive: true, mode: 0o700 });

  /** A renamed or removed file stays so after a power cut only once its folder is flushed. Windows has no such step. */
  const flushFolder = async (): Promise<void> => {
    if (node.platform === 'win32') return;
    const handle = await files.open(root, 'r').catch(unlessMissing);
    await handle?.sync().finally(() => handle.close());
  };

  const isLive = async (lock: string): Promise<boolean> => {
    if (heldLocks.has(lock)) return true;
    const pid = Number(lock.split('.')[1]);
    // Ids are used again, so an older lock is a dead namesake's. A later one with this id is a worker thread's.
    const since = pid === node.pid ? startedAt : Date.now() - node.getBuiltinModule('node:os').uptime() * 1000;
    const made = await files.stat(`${root}/${lock}`).catch(unlessMissing);
    try {
      return !!made && made.mtimeMs > since && node.kill(pid, 0);
    } catch (error) {
      return (error as { code?: string }).code === 'EPERM';
    }
  };

  return {
    async list() {
      const names = (await files.readdir(root).catch(unlessMissing)) ?? [];
      return names.filter((name) => name.endsWith(EXTENSION)).map((name) => name.slice(0, -EXTENSION.length));
    },
    read: (name) => files.readFile(pathOf(name)).catch(unlessMissing),
    async write(name, bytes) {
      await makeFolder();
      await files.writeFile(`${pathOf(name)}.draft`, bytes, { mode: 0o600, flush: true });
      await files.rename(`${pathOf(name)}.draft`, pathOf(name));
      await flushFolder();
    },
    async remove(name) {
      for (const path of [pathOf(name), `${pathOf(name)}.draft`]) await files.rm(path, { force: true });
      await flushFolder();
    },
    // Each rival puts its own file down before it looks for others, so two can both lose but never both win.
    async lock(name) {
      const own = `${name}.${node.pid}.${crypto.randomUUID()}.lock`;
      const release = (): void => {
        heldLocks.delete(own);
        fs.rmSync(`${root}/${own}`, { force: true });
      };
      await makeFolder();
      heldLocks.add(own);
      await files.writeFile(`${root}/${own}`, '');
      for (const other of await files.readdir(root)) {
        if (other === own || !other.startsWith(`${name}.`) || !other.endsWith('.lock')) continue;
        if (await isLive(other)) {
          release();
          return undefined;
        }
        await files.rm(`${root}/${other}`, { force: true });
      }
      return release;
    },
  };
}
