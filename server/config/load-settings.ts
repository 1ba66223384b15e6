import { readFile } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { isPlainObject } from '../../shared/wire/values.js';
import { StartupError } from '../startup-error.js';
import { decodeText } from './decode-text.js';
import { applyOverrides, isWithin, withValuesAt } from './overrides.js';
import { checkSettings, type Settings } from './settings.js';
import { dottedPath, type SettingsPath } from './settings-error.js';
import type { Environment } from './variables.js';
import { YamlReader } from './yaml-reader.js';

/** Values that replace the file's. */
interface Overrides extends Pick<Settings, 'fromCode'> {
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
  const { database, port, fromCode } = overrides;
  const replace = (values: Record<string, unknown>): SettingsPath[] =>
    isPlainObject(data) ? applyOverrides(data, values) : [];
  const inCode = replace(fromCode?.values ?? {});
  const inFlags = replace({
    server: port === undefined ? undefined : { port },
    database: database === undefined ? undefined : { url: database },
  });
  const checkFrom = (baseDir: string): Settings =>
    checkSettings(data, {
      baseDir,
      file: resolve(file),
      locate: (path) => (isWithin(inCode, path) ? dottedPath(path) : reader.locate(path)),
      problems: reader.problems.filter(({ path }) => !isWithin([...inCode, ...inFlags], path)),
    });
  const settings = checkFrom(dirname(resolve(file)));
  // Relative paths in code start from another folder than those in the file.
  return fromCode ? { ...withValuesAt(settings, checkFrom(fromCode.baseDir), inCode), fromCode } : settings;
}
