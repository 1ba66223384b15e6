import { nearestName } from '../nearest-name.js';
import { StartupError } from '../startup-error.js';

export type SettingsPath = ReadonlyArray<string | number>;

export interface Choice {
  given: string;
  known: Iterable<string>;
}

export interface Problem {
  path: SettingsPath;
  message: string;
  choice?: Choice;
}

interface Located {
  locate(path: SettingsPath): string;
}

/** A mistake can put a URL or a secret where a name belongs, so only what looks like a name is repeated. */
function looksLikeName(text: string): boolean {
  return /^[\p{L}\p{N}\p{M}_.*$ -]{1,64}$/u.test(text) && !/(?=[^ .]*\d)[^ .]{24}|^(?=.* ).{32}/.test(text);
}

export function dottedPath(path: SettingsPath): string {
  const steps = path.map((step) => {
    if (typeof step === 'number') return `[${step}]`;
    return `.${looksLikeName(step) ? step : `${/^[\w.-]{0,12}/.exec(step)?.[0]}…`}`;
  });
  return steps.join('').replace(/^\./, '') || 'settings';
}

const MOST_LISTED = 15;

function suggest({ given, known }: Choice): string {
  const names = [...known];
  const nearest = nearestName(given, names);
  if (!nearest) return '';
  if (nearest.isNear || names.length > MOST_LISTED) return ` Did you mean "${nearest.name}"?`;
  return ` Expected one of: ${names.join(', ')}.`;
}

export function describeProblem(settings: Located, { path, message, choice }: Problem): string {
  const place = settings.locate(path);
  const dotted = dottedPath(path);
  const sentence = /[.?]$/.test(message) ? message : `${message}.`;
  return `${place === dotted ? '' : `${place}: `}${dotted}: ${sentence}${choice ? suggest(choice) : ''}`;
}

export function withGiven(message: string, given: string): string {
  return looksLikeName(given) ? `${message} "${given}"` : message;
}

/** An error about one setting, with its place and, given the valid names, the nearest of them. */
export function settingsError(settings: Located, path: SettingsPath, message: string, choice?: Choice): StartupError {
  return new StartupError(describeProblem(settings, { path, message, choice }));
}

const maxReported = 50;

/** One error for all problems, a line each, in the order of the file. */
export function problemsError(lines: string[]): StartupError {
  const sorted = [...new Set(lines)].sort(new Intl.Collator('en', { numeric: true }).compare);
  const more = sorted.length > maxReported ? [`… and ${sorted.length - maxReported} more.`] : [];
  return new StartupError([...sorted.slice(0, maxReported), ...more].join('\n'));
}
