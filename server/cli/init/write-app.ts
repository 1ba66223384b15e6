import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { StartupError } from '../../startup-error.js';

/** Texts by their paths within the app. */
export type Files = Map<string, string>;

const ADVICE_WHEN_KEPT = new Map([
  ['.env', ' (set DATABASE_URL in it)'],
  ['.gitignore', ' (it should list .env)'],
  ['tsconfig.json', ' (it needs target ES2022)'],
]);

/** The app's files refer to each other, so with one of them in the way none is written. */
export function refuseToOverwrite(folder: string, names: Iterable<string>): void {
  const taken = [...names].filter((name) => existsSync(join(folder, name)));
  if (taken.length)
    throw new StartupError(`Nothing was written, since these exist: ${taken.join(', ')}. Run init in another folder.`);
}

export async function writeApp(folder: string, files: Files): Promise<void> {
  for (const [name, text] of files) {
    const path = join(folder, name);
    try {
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, text, { flag: 'wx', mode: name === '.env' ? 0o600 : 0o666 });
      console.log(`wrote ${path}`);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code !== 'EEXIST' || !existsSync(path))
        throw new StartupError(`Cannot write ${path} (${code}). Check the folder and its permissions.`);
      console.log(`kept  ${path}${ADVICE_WHEN_KEPT.get(name) ?? ''}`);
    }
  }
}
