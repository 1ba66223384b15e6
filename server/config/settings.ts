import { resolve } from 'node:path';
import type * as z from 'zod';
import { isPlainObject } from '../../shared/wire/values.js';
import { builtInConstraints, type DefinedNames } from './access-schema.js';
import { findPathClashes } from './path-clashes.js';
import { defaultChannels, settingsSchema } from './schema.js';
import {
  describeProblem,
  dottedPath,
  type Problem,
  problemsError,
  type SettingsPath,
  withGiven,
} from './settings-error.js';

export type { ChannelSettings, ConstraintSettings, DestinationSettings, EntitySettings } from './access-schema.js';

type Schema = ReturnType<typeof settingsSchema>;

/** What people write in `tierwire.yaml` or pass to `createGateway`. */
export type SettingsInput = z.input<Schema>;

/** Checked settings: defaults filled in, paths absolute, durations in milliseconds and sizes in bytes. */
export interface Settings extends z.output<Schema> {
  /** The folder that relative paths started from. */
  baseDir: string;
  /** The absolute path of the file that the settings came from. */
  file?: string;
  /** The options that were given beside the file. They win over it each time that it is read. */
  fromCode?: { values: Record<string, unknown>; baseDir: string };
  /** Where a setting stands: `tierwire.yaml:12`, or its dotted path when the settings came from code. */
  locate(this: void, path: SettingsPath): string;
}

interface Source extends Pick<Settings, 'baseDir' | 'file' | 'locate'> {
  /** What reading the text has already found. */
  problems: Problem[];
}

export function parseSettings(input: unknown, baseDir: string): Settings {
  return checkSettings(input, { baseDir: resolve(baseDir), locate: dottedPath, problems: [] });
}

export function checkSettings(input: unknown, { problems: earlier, ...source }: Source): Settings {
  const names = definedNames(input);
  const result = settingsSchema(source.baseDir, {
    ...names,
    constraints: [...builtInConstraints, ...names.constraints],
  }).safeParse(input ?? {});
  const reported = new Set(earlier.map(({ path }) => JSON.stringify(path)));
  const problems = [
    ...earlier,
    ...(result.error?.issues ?? []).map(toProblem).filter(({ path }) => !isBelow(reported, path)),
    ...names.constraints
      .filter((name) => builtInConstraints.includes(name))
      .map((name) => ({ path: ['security', 'constraints', name], message: 'is built in and cannot be redefined' })),
    ...findPathClashes(input),
    ...findUnsetUrl(input),
  ];
  if (!result.success || problems.length > 0) {
    throw problemsError(problems.map((problem) => describeProblem(source, problem)));
  }
  return { ...result.data, ...source };
}

/** To the schema, `url: process.env.UNSET` looks like no key at all, which would start the embedded database. */
function findUnsetUrl(input: unknown): Problem[] {
  const database = isPlainObject(input) ? input.database : undefined;
  if (!isPlainObject(database) || !('url' in database) || database.url !== undefined) return [];
  return [{ path: ['database', 'url'], message: 'is given but undefined; give a PostgreSQL URL or remove the key' }];
}

function isBelow(reported: Set<string>, path: SettingsPath): boolean {
  return path.some((_, index) => reported.has(JSON.stringify(path.slice(0, index + 1))));
}

function definedNames(input: unknown): DefinedNames {
  const { security, channels = defaultChannels } = isPlainObject(input) ? input : {};
  const keysOf = (value: unknown) => (isPlainObject(value) ? Object.keys(value) : []);
  return { constraints: keysOf(isPlainObject(security) && security.constraints), channels: keysOf(channels) };
}

function toProblem(issue: z.core.$ZodIssue): Problem {
  const path = issue.path.map((step) => (typeof step === 'number' ? step : String(step)));
  const { given, known } = ((issue.code === 'custom' && issue.params) || {}) as { given?: string; known?: string[] };
  if (!known) return { path, message: issue.message };
  if (given !== undefined) return { path, message: withGiven(issue.message, given), choice: { given, known } };
  return { path, message: issue.message, choice: { given: String(path.at(-1)), known } };
}
