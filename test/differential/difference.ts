// Says briefly where two outcomes differ.
import { inspect, isDeepStrictEqual } from 'node:util';
import { linesOf } from './stored.js';

export function brief(value, most = 400) {
  const text = inspect(value, { depth: 8, breakLength: Infinity, compact: true, maxArrayLength: 8 }).replaceAll(
    /ExtData \{.*?\}/g,
    '_',
  );
  return text.length > most ? `${text.slice(0, most)}…` : text;
}

const isBranch = (value) => Array.isArray(value) || value?.constructor === Object;

export function* differences(release, current, path) {
  if (isDeepStrictEqual(release, current)) return;
  const keys = isBranch(release) && isBranch(current) ? Object.keys({ ...release, ...current }) : [];
  const differing = keys.filter((key) => !isDeepStrictEqual(release[key], current[key]));
  if (!differing.length) yield `${path}\n    release: ${brief(release)}\n    current: ${brief(current)}`;
  for (const key of differing) yield* differences(release[key], current[key], `${path}.${key}`);
}

export function* rowDifferences(release, current) {
  for (const table of Object.keys(release)) {
    if (release[table] === current[table]) continue;
    const [ours, theirs] = [linesOf(release[table]), linesOf(current[table])];
    const at = (ours.length > theirs.length ? ours : theirs).findIndex((_, place) => ours[place] !== theirs[place]);
    if (at >= 0)
      yield `rows of ${table} (${ours.length} and ${theirs.length})\n    release: ${ours[at]}\n    current: ${theirs[at]}`;
  }
}
