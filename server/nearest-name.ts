import { distance } from 'fastest-levenshtein';

/** The known name that is spelt most like `wanted`, and whether it is near enough to be what was meant. */
export function nearestName(wanted: string, known: readonly string[]): { name: string; isNear: boolean } | undefined {
  const given = wanted.slice(0, 100).toLowerCase();
  const [nearest] = known
    .map((name) => ({ name, edits: distance(given, name.toLowerCase()) }))
    .sort((a, b) => a.edits - b.edits);
  return nearest && { name: nearest.name, isNear: nearest.edits <= Math.max(2, Math.ceil(given.length / 3)) };
}
