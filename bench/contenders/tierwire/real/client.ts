import { connect } from 'tierwire/client';
import type { SignIn } from '../../real-contract.js';
import { entities, Order, OrderLine } from './entities.js';
import type { Orders } from './server.js';

export const signIn: SignIn = async (url, { name, password }) => {
  const client = connect({ url, entities });
  await client.login(name, password);
  const service = client.service<Orders>('orders');
  const detail = (id: number, ctx = client.context()) => ctx.query(Order).where({ id }).include('customer', 'lines');
  return {
    detail: (id) => detail(id).first(),
    list: (count) => client.context().query(Order).orderBy('id').take(count).include('customer').toArray(),
    async insert(given) {
      const ctx = client.context();
      const orders = given.map(({ lines, ...values }) =>
        ctx.create(Order, { ...values, lines: lines.map((line) => ctx.create(OrderLine, line)) }),
      );
      await ctx.save();
      return orders.map(({ id, lines }) => ({ id, lineIds: lines.map((line) => line.id) }));
    },
    async editOrder(id) {
      const ctx = client.context();
      const order = await detail(id, ctx).single();
      return {
        order,
        async save({ status, quantity, removeLast, add }) {
          if (status) order.status = status;
          if (quantity && order.lines[0]) order.lines[0].quantity = quantity;
          if (removeLast) order.lines.pop();
          if (add) ctx.create(OrderLine, { ...add, order });
          await ctx.save();
        },
      };
    },
    async editLines(after, count) {
      const ctx = client.context();
      const lines = await ctx
        .query(OrderLine)
        .where({ id: { gt: after } })
        .orderBy('id')
        .take(count)
        .toArray();
      return {
        lines,
        save: () => ctx.save(),
        async remove() {
          for (const line of lines) ctx.remove(line);
          await ctx.save();
        },
      };
    },
    revise: (id, revision) => service.revise(id, revision),
  };
};
