// Settings from code or the command line, which take the place of the file's. Those then need not be valid.
import { isPlainObject } from '../../shared/wire/values.js';
import type { SettingsPath } from './settings-error.js';
import { asBoolean } from './values.js';

type Sections = Record<string, unknown>;

/** They describe the file's own database. Kept beside another URL, `directUrl` would migrate the wrong one. */
const OF_THE_URL = { replicas: [], directUrl: undefined, pooler: false };

const isGiven = ([key, value]: [string, unknown]): boolean => value !== undefined || key === 'url';

/** Each key of a section replaces the file's whole. Gives the paths of what was replaced. */
export function applyOverrides(data: Sections, overrides: Sections): SettingsPath[] {
  return Object.entries(overrides).flatMap(([section, given]): SettingsPath[] => {
    if (given === undefined) return [];
    const written = data[section] ?? false;
    // An undefined `url` stays, to be reported: it is a variable that was meant to be set.
    const own = isPlainObject(given) && Object.fromEntries(Object.entries(given).filter(isGiven));
    const values = own && section === 'database' && 'url' in own ? { ...OF_THE_URL, ...own } : own;
    // A feature may be written as `true`.
    if (!values || asBoolean(written) !== undefined) {
      data[section] = values || given;
      return [[section]];
    }
    if (isPlainObject(written)) data[section] = { ...written, ...values };
    return Object.keys(values).map((key) => [section, key]);
  });
}

export const isWithin = (paths: readonly SettingsPath[], path: SettingsPath): boolean =>
  paths.some((outer) => outer.every((step, index) => step === path[index]));

/** `base` with the values that `other` has at `paths`. */
export function withValuesAt<T extends object>(base: T, other: T, paths: readonly SettingsPath[]): T {
  for (const [section = '', key] of paths) {
    const value: unknown = Reflect.get(other, section);
    if (key === undefined) Reflect.set(base, section, value);
    else if (isPlainObject(value) && key in value) Reflect.set(Reflect.get(base, section) as object, key, value[key]);
  }
  return base;
}
