import assert from 'node:assert/strict';
import type { OrderChange, OrderEditor, Revision, Session } from '../../contenders/real-contract.js';
import { ON_HOLD } from '../../contenders/rules.js';
import { expectSame } from '../expect-same.js';
import type { Operation } from '../operation.js';
import { expectChange, expectRefused, TOO_MANY } from './checks.js';
import { OTHERS_KEY, ownKey } from './schema.js';
import { givenAway, type Interference, type Store, staleRow } from './store.js';
import { detailValues } from './values.js';

/** The saves go round this many orders, so that no one row gathers all the dead versions. */
const ORDERS_SAVED = 10;

/** Differs from the seeded values and from the 88 revisions before it, so that every save has work to do. */
const revisionAt = (step: number): Revision => ({
  status: `step ${step}`,
  quantity: 10 + (step % 89),
  add: { product: `Extra ${step}`, quantity: 2, price: '19.50' },
});

export const editAt = (step: number): OrderChange => ({ status: `step ${step}` });
/** Removes one line and adds one, so it can be repeated on the same order. */
export const mixedAt = (step: number): OrderChange => ({ ...revisionAt(step), removeLast: true });

function ruleBreakers({ status, quantity, add }: OrderChange): Array<[what: string, Partial<Revision>]> {
  const breakers: Array<[string, Partial<Revision>]> = [];
  if (status) breakers.push(['a hold without a note', { status: ON_HOLD }]);
  if (quantity) breakers.push(['a changed line over the limit', { quantity: TOO_MANY }]);
  if (add) breakers.push(['a new line over the limit', { add: { ...add, quantity: TOO_MANY } }]);
  return breakers;
}

async function checkRefusals(session: Session, store: Store, id: number, change: OrderChange): Promise<void> {
  const refused = async (what: string, attempt: OrderChange, interference?: Interference): Promise<void> => {
    const editor = await session.editOrder(id);
    const expect = () => expectRefused(store, what, () => editor.save(attempt));
    await (interference ? store.during(interference, expect) : expect());
  };
  await refused('a stale order', change, staleRow('orders', id));
  for (const [what, breaker] of ruleBreakers(change)) await refused(what, { ...change, ...breaker });
  // Each part goes alone, or the order's own check would hide a missing one on its lines.
  for (const [part, value] of Object.entries(change))
    await refused(`"${part}" on another tenant's order`, { [part]: value }, givenAway('orders', id));
  const { lines } = await store.detail(id);
  if (change.quantity) await refused('a stale changed line', change, staleRow('order_lines', lines[0]?.id ?? 0));
  if (change.removeLast) await refused('a stale removed line', change, staleRow('order_lines', lines.at(-1)?.id ?? 0));
}

/** `edit` and `mixed`, which differ in their change. */
export async function saveOrder(session: Session, store: Store, changeAt: typeof editAt): Promise<Operation> {
  const editors: OrderEditor[] = [];
  while (editors.length < ORDERS_SAVED) editors.push(await session.editOrder(ownKey(editors.length)));
  let step = 0;
  const next = () => ({ editor: editors[step % ORDERS_SAVED] as OrderEditor, change: changeAt(step++) });
  return {
    run() {
      const { editor, change } = next();
      return editor.save(change);
    },
    async check() {
      // One more than a full lap, so that an order is saved again with the versions that its last save gave it.
      for (let saves = 0; saves <= ORDERS_SAVED; saves++) {
        const { editor, change } = next();
        const stored = await expectChange(store, editor.order.id, change, () => editor.save(change));
        expectSame('orders on the client', [detailValues(editor.order)], [stored]);
      }
      await checkRefusals(session, store, ownKey(ORDERS_SAVED), changeAt(step));
    },
  };
}

export function service(session: Session, store: Store): Operation {
  let step = 0;
  return {
    run: () => session.revise(ownKey(step % ORDERS_SAVED), revisionAt(step++)),
    async check() {
      const [id, revision] = [ownKey(0), revisionAt(step)];
      let key: number | undefined;
      const stored = await expectChange(
        store,
        id,
        mixedAt(step),
        async () => (key = await session.revise(id, revision)),
      );
      expectSame('keys of the new line', [key], [stored.lines.at(-1)?.id]);
      const another = revisionAt(step + 1);
      await expectRefused(store, "another tenant's order", () => session.revise(OTHERS_KEY, another));
      for (const [what, breaker] of ruleBreakers(another))
        await expectRefused(store, what, () => session.revise(id, { ...another, ...breaker }));
      const { status } = await store.overtake(staleRow('orders', id)[0], () => session.revise(id, another));
      assert.equal(status, 'rejected', 'Accepted an order that changed after the server had read it.');
      expectSame('orders after a stale save', [await store.detail(id)], [{ ...stored, version: stored.version + 1 }]);
    },
  };
}
