import { createHash } from 'node:crypto';
import { mkdir, readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { SourceFile } from '../../../shared/codegen/entity-files.js';
import { stringLiteral } from '../../../shared/codegen/source-text.js';
import { StartupError } from '../../startup-error.js';

const headerPattern = /^\/\/ Written by `tierwire generate` \(([0-9a-f]{12})\)(?: from (.*))?\. Do not edit\.\r?\n/m;

export interface Written {
  /** The paths of files that were created or changed. */
  changed: string[];
  warnings: string[];
}

/**
 * Brings `folder` up to date. It replaces only files that it wrote and that nobody has edited since, deletes
 * nothing, and when one file is in the way writes none.
 */
export async function writeFiles(folder: string, files: SourceFile[]): Promise<Written> {
  const pending: Array<{ path: string; text: string; isNew: boolean }> = [];
  const obstacles: string[] = [];
  const warnings: string[] = [];
  for (const file of files) {
    const path = join(folder, file.path);
    const present = await readIfPresent(path);
    if (file.editable) {
      const base = `./generated/${file.path.replace(/\.ts$/, '')}`;
      if (present === undefined) pending.push({ path, text: file.text, isNew: true });
      else if (!present.includes(base))
        warnings.push(`${path} is yours and does not use ${base}.ts, so it lacks the columns.`);
      continue;
    }
    const stamp = fingerprint(file.text);
    const origin = file.origin && stringLiteral(file.origin);
    const [, presentStamp, presentOrigin] = headerPattern.exec(present ?? '') ?? [];
    if (origin && presentOrigin && origin !== presentOrigin) {
      warnings.push(`${path} now maps ${origin}, not ${presentOrigin}. Check its class and its access rules.`);
    }
    if (presentStamp === stamp) continue;
    if (present === undefined || presentStamp === fingerprint(present.replace(headerPattern, ''))) {
      const header = `// Written by \`tierwire generate\` (${stamp})${origin ? ` from ${origin}` : ''}. Do not edit.\n`;
      pending.push({ path, text: header + file.text, isNew: present === undefined });
    } else {
      obstacles.push(`  ${path} ${presentStamp ? 'has been edited' : 'was not written by tierwire generate'}`);
    }
  }
  if (obstacles.length > 0) {
    throw new StartupError(
      `Nothing was written, because these files would be overwritten:\n${obstacles.join('\n')}\n` +
        'Move your code out of them and delete them, or choose another folder with --out.',
    );
  }

  for (const { path, text, isNew } of pending) {
    await mkdir(dirname(path), { recursive: true });
    if (isNew) {
      await writeFile(path, text, { flag: 'wx' });
    } else {
      // A file left half written would pass for an edited one at the next run.
      const draft = `${path}.${process.pid}.tmp`;
      await writeFile(draft, text, { flag: 'wx' });
      await rename(draft, path);
    }
  }
  for (const path of await leftovers(folder, files)) {
    warnings.push(
      `${path} is from an earlier run and no longer in use. It was kept; delete it when you no longer need it.`,
    );
  }
  return { changed: pending.map(({ path }) => path), warnings };
}

/** Blind to what formatters change, so that a project may format generated files in its own style. */
function fingerprint(source: string): string {
  const tokens =
    source.match(/\/\*[\s\S]*?\*\/|\/\/.*|`(?:\\.|[^\\`])*`|'(?:\\.|[^\\'\n])*'|"(?:\\.|[^\\"\n])*"|[^\s,;()|]/g) ?? [];
  const essence = tokens.map((token) => {
    if (token.startsWith('/')) return token.replace(/\s/g, '');
    return /^['"]/.test(token) ? `'${token.slice(1, -1).replace(/\\(['"])/g, '$1')}'` : token.replaceAll('\r\n', '\n');
  });
  return createHash('sha256').update(essence.join('')).digest('hex').slice(0, 12);
}

async function leftovers(folder: string, files: SourceFile[]): Promise<string[]> {
  const current = new Set(files.map((file) => join(folder, file.path)));
  const found: string[] = [];
  for (const place of [folder, join(folder, 'generated')]) {
    const entries = await readdir(place, { withFileTypes: true }).catch(() => []);
    for (const entry of entries.filter((entry) => entry.isFile() && entry.name.endsWith('.ts'))) {
      const path = join(place, entry.name);
      if (!current.has(path) && headerPattern.test((await readIfPresent(path)) ?? '')) found.push(path);
    }
  }
  return found.sort();
}

async function readIfPresent(path: string): Promise<string | undefined> {
  try {
    return await readFile(path, 'utf8');
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') return undefined;
    throw new StartupError(`Nothing was written, because ${path} cannot be read: ${message}`);
  }
}
