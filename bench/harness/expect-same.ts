import { isDeepStrictEqual } from 'node:util';

/** Names only the first difference, since the lists can hold thousands of rows. */
export function expectSame(what: string, actual: readonly unknown[], expected: readonly unknown[]): void {
  if (actual.length !== expected.length) throw new Error(`Expected ${expected.length} ${what}, got ${actual.length}.`);
  const at = expected.findIndex((item, at) => !isDeepStrictEqual(actual[at], item));
  if (at >= 0)
    throw new Error(`Wrong ${what}: expected ${JSON.stringify(expected[at])}, got ${JSON.stringify(actual[at])}.`);
}
