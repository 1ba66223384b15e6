import { readFile } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { isPlainObject } from '../../shared/wire/values.js';
import { StartupError } from '../startup-error.js';
import { decodeText } from './decode-text.js';
import { checkSettings, type Settings } from './settings.js';
import type { Environment } from './variables.js';
import { YamlReader } from './yaml-reader.js';

/** Values from the command line. They replace the file's, which then need not be valid. */
interface Overrides {
  database?: string;
  port?: number | string;
}

export async function loadSettings(
  file: string,
  env: Environment = process.env,
  overrides?: Overrides,
): Promise<Settings> {
  const source = await readFile(file).catch((error: NodeJS.ErrnoException) => {
    const causes: Record<string, string> = {
      ENOENT: 'there is no such file',
      EISDIR: 'it is a folder',
      EACCES: 'permission is denied',
    };
    throw new StartupError(`Cannot read ${file}: ${causes[error.code ?? ''] ?? error.code}.`, { cause: error });
  });
  return readSettings(source, file, env, overrides);
}

export function readSettings(
  source: Uint8Array | string,
  file: string,
  env: Environment = process.env,
  overrides: Overrides = {},
): Settings {
  const name = basename(file);
  const text = decodeText(source, name);
  // What a failed copy leaves, or an editor halfway through saving. Its defaults would select the embedded database.
  if (text.trim() === '') throw new StartupError(`${name}:1: the file is empty. Write {} to take every default.`);
  const reader = new YamlReader(text, name, env);
  const data = reader.data ?? {};
  const replaced = isPlainObject(data) ? applyOverrides(data, overrides) : [];
  const problems = reader.problems.filter(({ path }) => !replaced.includes(path.slice(0, 2).join('.')));
  return checkSettings(data, { baseDir: dirname(resolve(file)), file: resolve(file), locate: reader.locate, problems });
}

/** Gives the dotted paths of the settings whose values in the file no longer count. */
function applyOverrides(data: Record<string, unknown>, { database, port }: Overrides): string[] {
  const replaced: string[] = [];
  const replace = (section: string, values: Record<string, unknown>): void => {
    const written = data[section] ?? {};
    if (isPlainObject(written)) data[section] = { ...written, ...values };
    replaced.push(...Object.keys(values).map((key) => `${section}.${key}`));
  };
  if (port !== undefined) replace('server', { port });
  // The other three describe the file's own database, not the one named on the command line.
  if (database !== undefined) replace('database', { url: database, replicas: [], directUrl: undefined, pooler: false });
  return replaced;
}
