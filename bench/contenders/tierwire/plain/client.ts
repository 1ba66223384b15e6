import assert from 'node:assert/strict';
import { connect } from 'tierwire/client';
import { TENANT } from '../../contract.js';
import type { Data, LoadedOrder, Open } from '../../plain-contract.js';
import { entities, Order, OrderLine } from './entities.js';
import type { Calculator } from './server.js';

/** Figures taken with the row rule or the column checks off would flatter us. */
async function assertGuarded(data: Data): Promise<void> {
  const order = { tenantId: TENANT, customerId: 1, status: 'open', placedAt: new Date(), lines: [] };
  await assert.rejects(data.insert([{ ...order, tenantId: TENANT + 1 }]), { code: 'FORBIDDEN' });
  const lines = [{ productId: 1, quantity: 0, price: '1.00' }];
  await assert.rejects(data.insert([{ ...order, lines }]), { code: 'VALIDATION_FAILED' });
}

export const open: Open = async (url, { name, password }) => {
  const client = connect({ url, entities });
  await client.login(name, password);
  const calculator = client.service<Calculator>('calculator');
  const publicCalculator = connect({ url, entities }).service<Calculator>('calculator');
  const data: Data = {
    load: (count): Promise<LoadedOrder[]> =>
      client.context().query(Order).orderBy('id').take(count).include('customer', 'lines.product').toArray(),
    async insert(given) {
      const ctx = client.context();
      const orders = given.map(({ lines, ...values }) =>
        ctx.create(Order, { ...values, lines: lines.map((line) => ctx.create(OrderLine, line)) }),
      );
      await ctx.save();
      return orders.map(({ id, lines }) => ({ id, lineIds: lines.map((line) => line.id) }));
    },
    async edit(count) {
      const ctx = client.context();
      return { lines: await ctx.query(OrderLine).orderBy('id').take(count).toArray(), save: () => ctx.save() };
    },
  };
  await assertGuarded(data);
  return {
    calls: {
      add: (a, b) => publicCalculator.add(a, b),
      addAll: (pairs) => Promise.all(pairs.map(([a, b]) => calculator.add(a, b))),
    },
    data,
  };
};
