import assert from 'node:assert/strict';
import type { OrderChange, OrderDetail, Stamped } from '../../contenders/real-contract.js';
import { expectSame } from '../expect-same.js';
import type { Store } from './store.js';

/** A quantity that passes the column's check, and breaks the line's rule at any price in the data. */
export const TOO_MANY = 1_000_000;

/** The stamp of a stored row, which must have been set since `start`. */
export function freshStamp(row: Stamped | undefined, start: Date): Date {
  const stamp = row?.changedAt;
  assert(stamp && stamp >= start && stamp <= new Date(), `A row was not stamped: ${JSON.stringify(row)}.`);
  return stamp;
}

/** The attempt must fail and write nothing. */
export async function expectRefused(store: Store, what: string, attempt: () => Promise<unknown>): Promise<void> {
  const before = await store.fingerprint();
  await assert.rejects(attempt, `Accepted ${what}.`);
  expectSame(`tables after refusing ${what}`, await store.fingerprint(), before);
}

/** `save` must make this change to the stored order, and no other. Gives the order as it is then stored. */
export async function expectChange(
  store: Store,
  id: number,
  { status, quantity, removeLast, add }: OrderChange,
  save: () => Promise<unknown>,
): Promise<OrderDetail> {
  const expected = await store.detail(id);
  const start = new Date();
  await save();
  const stored = await store.detail(id);
  const renewed = (before: Stamped, after?: Stamped) => ({
    version: before.version + 1,
    changedAt: freshStamp(after, start),
  });
  const [first, added] = [expected.lines[0], stored.lines.at(-1)];
  if (status) Object.assign(expected, { status }, renewed(expected, stored));
  if (quantity && first) Object.assign(first, { quantity }, renewed(first, stored.lines[0]));
  if (removeLast) expected.lines.pop();
  if (add) expected.lines.push({ ...add, id: added?.id ?? 0, version: 1, changedAt: freshStamp(added, start) });
  expectSame('saved orders', [stored], [expected]);
  return stored;
}
