import assert from 'node:assert/strict';
import type { Session } from '../../contenders/real-contract.js';
import { expectSame } from '../expect-same.js';
import type { Operation } from '../operation.js';
import { OTHERS_KEY, ownKey } from './schema.js';
import { givenAway, type Store } from './store.js';
import { detailValues, orderValues } from './values.js';

const ORDERS_READ = 1000;
const firstCustomer = givenAway('customers', `select customer_id from orders where id = ${ownKey(0)}`);

export function detail(session: Session, store: Store): Operation {
  let reads = 0;
  const read = async (id: number) => detailValues(await session.detail(id));
  return {
    run: () => read(ownKey(reads++ % ORDERS_READ)),
    async check() {
      expectSame('orders', [await read(ownKey(0))], [await store.detail(ownKey(0))]);
      assert.equal(await read(OTHERS_KEY), null, "Read another tenant's order.");
      const order = await store.during(firstCustomer, () => read(ownKey(0)));
      assert(!order?.customer, "Read another tenant's customer.");
    },
  };
}

export function list(session: Session, store: Store, count: number): Operation {
  const run = async () => (await session.list(count)).map(orderValues);
  return {
    run,
    async check() {
      expectSame('orders', await run(), await store.firstOrders(count));
      const order = (await store.during(firstCustomer, run)).find(({ id }) => id === ownKey(0));
      assert(!order?.customer, "Listed another tenant's customer.");
    },
  };
}
