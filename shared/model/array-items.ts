// The items of array columns. A `Date` has no microseconds and JSON's null reads like SQL's, so an array that is written
// takes the items that were left alone from the one that it replaces.
import { pairUp } from './pair-up.js';
import type { Scalar } from './scalars.js';

const MAX_DIMENSIONS = 6;

export interface ArrayItems extends Scalar {
  /** The wire value of an item that is not null. */
  write(this: void, item: unknown, ...formers: unknown[]): unknown;
}

/** The wire value that an array, or a `Date` in one, was read from. */
const origins = new WeakMap<object, unknown>();

/** Keeps the dimensions, and the nulls. */
export function mapItems(
  array: readonly unknown[],
  map: (item: unknown) => unknown,
  depth = MAX_DIMENSIONS,
): unknown[] {
  return Array.from(array, (item) =>
    item === null ? null : depth > 1 && Array.isArray(item) ? mapItems(item, map, depth - 1) : map(item),
  );
}

export const leavesOf = (array: readonly unknown[], depth = MAX_DIMENSIONS): unknown[] =>
  Array.from(array).flatMap((item) => (depth > 1 && Array.isArray(item) ? leavesOf(item, depth - 1) : [item]));

/** The dimensions of `array` around other items. */
export function withLeaves(array: readonly unknown[], leaves: readonly unknown[], depth = MAX_DIMENSIONS): unknown[] {
  let at = 0;
  const fill = (list: readonly unknown[], left: number): unknown[] =>
    Array.from(list, (item) => (left > 1 && Array.isArray(item) ? fill(item, left - 1) : leaves[at++]));
  return fill(array, depth);
}

export function reviveArray(scalar: Scalar, wire: readonly unknown[]): unknown[] {
  const array = mapItems(wire, (item) => {
    const value = scalar.revive ? scalar.revive(item) : item;
    if (value instanceof Date) origins.set(value, item);
    return value;
  });
  if (scalar.asRead) origins.set(array, wire);
  return array;
}

/** An array inside a JSON array column is a JSON value, unless the column had that dimension and it still fits. */
function dimensionsOf(items: readonly unknown[], former: unknown): number {
  const inner: unknown = Array.isArray(former) && former[0];
  const length = Array.isArray(items[0]) && items[0].length;
  const fits = length && Array.isArray(inner) && items.every((item) => Array.isArray(item) && item.length === length);
  return fits ? 1 + dimensionsOf(items.flat(), inner) : 1;
}

export function writeArray(items: ArrayItems, array: readonly unknown[], formers: readonly unknown[]): unknown[] {
  const { write, asRead, serialize } = items;
  if (!asRead) return mapItems(array, write);
  const former = [origins.get(array), ...formers].find(Array.isArray) ?? [];
  const depth = serialize ? dimensionsOf(array, former) : MAX_DIMENSIONS;
  const readOf = (wire: unknown): unknown => (wire === null ? 'null' : asRead(wire as string));

  const after = leavesOf(array, depth).map((value) => {
    const written = value === null ? null : write(value);
    const origin = origins.get(value as object);
    const isSame = value instanceof Date && origin !== undefined && readOf(origin) === written;
    const read = readOf(written);
    // Whether the value itself tells which of several items that read alike it is.
    return { value, wire: isSame ? origin : written, read, exact: isSame || (written !== null && written !== read) };
  });
  const before = leavesOf(former).map((wire) => ({ value: wire, wire, read: readOf(wire), exact: true }));
  const partners = pairUp(after, before, [
    ({ wire, exact }) => (exact ? wire : undefined),
    ({ read }, at) => `${at} ${read as string}`,
    ({ read }) => read,
    // What is left was edited.
    () => true,
  ]);
  const wires = after.map(({ value, wire, read, exact }, at) => {
    const partner = partners[at];
    if (!partner) return wire;
    if (!serialize || value === null || partner.wire === null)
      return !exact && partner.read === read ? partner.wire : wire;
    const [edited, unedited] = [value, items.revive?.(partner.wire)].map((side) => write(side, partner.wire));
    return edited === unedited ? partner.wire : edited;
  });
  return withLeaves(array, wires, depth);
}
