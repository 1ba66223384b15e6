import { readdir, readFile } from 'node:fs/promises';
import { join, relative, sep } from 'node:path';
import { packageFolder } from './own-package.js';
import type { Files } from './write-app.js';

/** The starter is a real app in the package, so that it is checked like any code. */
export async function starterFiles(): Promise<Files> {
  const folder = join(packageFolder, 'examples/starter');
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  const names = entries
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)));
  const own = names.filter((name) => !name.startsWith('.')).sort();
  return new Map(
    await Promise.all(
      own.map(async (name) => [name.replaceAll(sep, '/'), await readFile(join(folder, name), 'utf8')] as const),
    ),
  );
}
