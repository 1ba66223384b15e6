import assert from 'node:assert/strict';
import { TENANT } from '../../contenders/contract.js';
import type { LinesEditor, NewOrder, Session } from '../../contenders/real-contract.js';
import { ON_HOLD } from '../../contenders/rules.js';
import { expectSame } from '../expect-same.js';
import type { Operation } from '../operation.js';
import { LINES } from '../schema.js';
import { expectRefused, freshStamp, TOO_MANY } from './checks.js';
import { OTHER_TENANT, OTHERS_KEY, ownKey } from './schema.js';
import { givenAway, type Store, staleRow } from './store.js';
import { lineValues } from './values.js';

const newOrder = (at: number): NewOrder => ({
  tenantId: TENANT,
  customerId: ownKey((at * 37) % 800),
  status: 'open',
  note: `Order ${at}`,
  placedAt: new Date(Date.UTC(2025, 0, 1) + at * 60_001),
  lines: Array.from({ length: 10 }, (_, line) => ({
    product: `Product ${(at + line * 11) % 100}`,
    quantity: 1 + line,
    price: `${1 + at}.25`,
  })),
});

const badOrders: Record<string, Partial<NewOrder>> = {
  'an order for another tenant': { tenantId: OTHER_TENANT },
  "an order for another tenant's customer": { customerId: OTHERS_KEY },
  'a hold without a note': { status: ON_HOLD, note: '' },
  'a line over the limit': { lines: [{ product: 'Gold', quantity: TOO_MANY, price: '1.25' }] },
};

export function insert(session: Session, store: Store, count: number): Operation {
  const orders = Array.from({ length: count }, (_, at) => newOrder(at));
  return {
    run: () => session.insert(orders),
    async check() {
      const start = new Date();
      const keys = await session.insert(orders);
      const stored = await store.details(keys.map(({ id }) => id));
      // Each key must name the very row that was sent in its place.
      const expected = orders.map(({ lines, ...values }, at) => ({
        ...values,
        id: keys[at]?.id,
        version: 1,
        changedAt: freshStamp(stored[at], start),
        lines: lines.map((line, position) => ({
          ...line,
          id: keys[at]?.lineIds[position],
          version: 1,
          changedAt: freshStamp(stored[at]?.lines[position], start),
        })),
      }));
      const actual = stored.map(({ customer, ...order }) => ({ ...order, customerId: customer?.id }));
      expectSame('inserted orders', actual, expected);
      for (const [what, bad] of Object.entries(badOrders))
        await expectRefused(store, what, () => session.insert([...orders.slice(1), { ...newOrder(0), ...bad }]));
    },
  };
}

/** One bad line, the last, must refuse the whole save. */
async function checkRefusals(store: Store, { lines }: LinesEditor, attempt: () => Promise<unknown>): Promise<void> {
  const id = lines.at(-1)?.id ?? 0;
  const order = givenAway('orders', `select order_id from order_lines where id = ${id}`);
  await store.during(staleRow('order_lines', id), () => expectRefused(store, 'a stale line', attempt));
  await store.during(order, () => expectRefused(store, "another tenant's line", attempt));
}

export async function update(session: Session, store: Store, count: number): Promise<Operation> {
  const editor = await session.editLines(0, count);
  let saves = 0;
  const quantityAt = (at: number): number => 10 + ((at + saves) % 997);
  const run = (): Promise<void> => {
    saves++;
    for (const [at, line] of editor.lines.entries()) line.quantity = quantityAt(at);
    return editor.save();
  };
  return {
    run,
    async check() {
      await checkRefusals(store, editor, run);
      // The same editor now succeeds, so it was the interference that was refused.
      const [before, start] = [await store.linesAfter(0, count), new Date()];
      await run();
      const stored = await store.linesAfter(0, count);
      const expected = before.map((line, at) => ({
        ...line,
        quantity: quantityAt(at),
        version: line.version + 1,
        changedAt: freshStamp(stored[at], start),
      }));
      expectSame('updated lines', stored, expected);
      expectSame('lines on the client', editor.lines.map(lineValues), expected);
      for (const line of editor.lines) line.quantity = line === editor.lines.at(-1) ? TOO_MANY : 1;
      await expectRefused(store, 'a line over the limit', () => editor.save());
    },
  };
}

export function remove(session: Session, store: Store, count: number): Operation {
  let editor: LinesEditor | undefined;
  const loaded = (): LinesEditor => editor ?? assert.fail('No lines are loaded.');
  async function run(): Promise<void> {
    await loaded().remove();
    editor = undefined;
  }
  return {
    // New keys each time keep the dead rows of earlier runs out of the way. They go five to an order, as in the seed.
    async setUp() {
      const parents = Array.from({ length: count }, (_, at) => ownKey(Math.floor(at / 5)));
      const [made] = await store.rows<{ first: number }>(
        `with made as (
           insert into order_lines (order_id, product, quantity, price, changed_at)
           select unnest($1::int[]), 'Sample', 1, 9.99, '2024-06-01 00:00Z' returning id
         ) select min(id) as first from made`,
        parents,
      );
      editor = await session.editLines((made?.first ?? 0) - 1, count);
    },
    run,
    async check() {
      expectSame('loaded lines', loaded().lines.map(lineValues), await store.linesAfter(LINES, count));
      await checkRefusals(store, loaded(), run);
      await run();
      const left = await store.rows('select count(*)::int, max(id) from order_lines');
      expectSame('lines left', left, [{ count: LINES, max: LINES }]);
    },
  };
}
