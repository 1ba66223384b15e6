/** Items with equal keys may be paired. An item whose key is undefined sits the round out. */
export type PairingKey<Item> = (item: Item, at: number) => unknown;

/**
 * Finds which item of a list before an edit each item after it is: by the first of `keys` under which one is still
 * free, and in order among equals.
 */
export function pairUp<Item>(
  after: readonly Item[],
  before: readonly Item[],
  keys: ReadonlyArray<PairingKey<Item>>,
): Array<Item | undefined> {
  const partners: Array<Item | undefined> = [];
  const taken = new Set<number | undefined>();
  for (const keyOf of keys) {
    const free = new Map<unknown, number[]>();
    for (let at = before.length - 1; at >= 0; at--) {
      const key = taken.has(at) ? undefined : keyOf(before[at] as Item, at);
      if (key !== undefined && !free.get(key)?.push(at)) free.set(key, [at]);
    }
    after.forEach((item, at) => {
      const place = at in partners ? undefined : free.get(keyOf(item, at))?.pop();
      if (place === undefined) return;
      partners[at] = before[place];
      taken.add(place);
    });
  }
  return partners;
}
