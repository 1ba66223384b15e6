import type { OrderKeys } from './contract.js';

/** Deals the keys of all new lines out to their orders. Both lists are in the order of the input. */
export function orderKeys(
  orders: ReadonlyArray<{ lines: readonly unknown[] }>,
  orderIds: readonly number[],
  lineIds: readonly number[],
): OrderKeys[] {
  let next = 0;
  return orders.map(({ lines }, at) => ({
    id: orderIds[at] as number,
    lineIds: lineIds.slice(next, (next += lines.length)),
  }));
}
