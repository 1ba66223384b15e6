export interface Claim {
  /** The names wanted, best first. When all are taken, the last one gets a number. */
  candidates: string[];
  /** Of several claims on one name, the lowest rank gets it. */
  rank?: number;
}

interface NameSpace {
  taken?: Iterable<string>;
  /** All that a name occupies, when that is more than itself. */
  footprint?: (name: string) => string[];
}

/**
 * Gives each item a name of its own. Every first choice is settled before any second one, so a fallback never
 * takes another item's natural name. Claims that tie all move on to their next candidate, as do those ranked
 * after them; where there is no next one, the order of `items` decides.
 */
export function assignNames<Item>(
  items: readonly Item[],
  claimOf: (item: Item) => Claim,
  { taken = [], footprint = (name) => [name] }: NameSpace = {},
): Array<[Item, string]> {
  const used = new Set(taken);
  const claims = items.map((item) => {
    const { candidates, rank = 0 } = claimOf(item);
    return { item, candidates: [...new Set(candidates)], rank, name: '' };
  });
  const take = (name: string): string => {
    const parts = footprint(name);
    if (parts.some((part) => used.has(part))) return '';
    for (const part of parts) used.add(part);
    return name;
  };

  let waiting = [...claims].sort((a, b) => a.rank - b.rank);
  for (let round = 0; waiting.length > 0; round++) {
    const disputed = new Set<string>();
    const rivals = new Map<string, number>();
    const contest = ({ rank, candidates }: (typeof claims)[number]): string => `${rank} ${candidates[round]}`;
    for (const claim of waiting) rivals.set(contest(claim), (rivals.get(contest(claim)) ?? 0) + 1);
    for (const claim of waiting) {
      const hasNext = round + 1 < claim.candidates.length;
      const wanted = claim.candidates[round] ?? '';
      if (hasNext && rivals.get(contest(claim)) !== 1) disputed.add(wanted);
      if (!hasNext || !disputed.has(wanted)) claim.name = take(wanted);
    }
    waiting = waiting.filter((claim) => !claim.name && round + 1 < claim.candidates.length);
  }
  for (const claim of claims) {
    for (let number = 2; !claim.name; number++) claim.name = take(`${claim.candidates.at(-1)}${number}`);
  }
  return claims.map(({ item, name }) => [item, name]);
}

/** Sorts by code units, which unlike a collation is the same on every machine. */
export function sortedBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[] {
  return items
    .map((item) => ({ item, key: keyOf(item) }))
    .sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)))
    .map(({ item }) => item);
}
