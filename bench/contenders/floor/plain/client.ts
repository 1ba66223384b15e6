import { orderKeys } from '../../order-keys.js';
import type { LoadedCustomer, LoadedLine, LoadedOrder, LoadedProduct, NewOrder, Open } from '../../plain-contract.js';
import { untrackedLines } from '../../untracked-lines.js';
import { messagePackClient, post } from '../http-client.js';
import type { Graph, LineColumns, OrderColumns } from './rows.js';

function link([orderRows, customerRows, lineRows, productRows]: Graph): LoadedOrder[] {
  const customers = new Map<number, LoadedCustomer>();
  const products = new Map<number, LoadedProduct>();
  const orders = new Map<number, LoadedOrder>();
  for (const [id, name, email, city, version] of customerRows) customers.set(id, { id, name, email, city, version });
  for (const [id, name, price, version] of productRows) products.set(id, { id, name, price, version });
  for (const [id, tenantId, customerId, status, placedAt, version] of orderRows) {
    const customer = customers.get(customerId) as LoadedCustomer;
    orders.set(id, { id, tenantId, status, placedAt, version, customer, lines: [] });
  }
  for (const [id, orderId, productId, quantity, price, version] of lineRows) {
    const line: LoadedLine = { id, quantity, price, version, product: products.get(productId) as LoadedProduct };
    orders.get(orderId)?.lines.push(line);
  }
  return [...orders.values()];
}

function columnsOf(given: readonly NewOrder[]): [OrderColumns, LineColumns] {
  const orders: OrderColumns = [[], [], [], []];
  const lines: LineColumns = [[], [], [], []];
  for (const [position, order] of given.entries()) {
    orders[0].push(order.tenantId);
    orders[1].push(order.customerId);
    orders[2].push(order.status);
    orders[3].push(order.placedAt.toISOString());
    for (const line of order.lines) {
      lines[0].push(position);
      lines[1].push(line.productId);
      lines[2].push(line.quantity);
      lines[3].push(line.price);
    }
  }
  return [orders, lines];
}

export const open: Open = (url) => {
  const ask = messagePackClient(url);
  return {
    calls: {
      async add(a, b) {
        const response = await post(`${url}/add`, { 'content-type': 'application/json' }, JSON.stringify([a, b]));
        return ((await response.json()) as { result: number }).result;
      },
      addAll: (pairs) => ask('/add-all', pairs),
    },
    data: {
      load: async (count) => link(await ask('/load', count)),
      async insert(orders) {
        const [orderIds, lineIds] = await ask<[number[], number[]]>('/insert', columnsOf(orders));
        return orderKeys(orders, orderIds, lineIds);
      },
      async edit(count) {
        const rows = await ask<Array<[number, number, number]>>('/lines', count);
        const lines = rows.map(([id, quantity, version]) => ({ id, quantity, version }));
        return untrackedLines(lines, (changes) =>
          ask('/update', [
            changes.map(({ id }) => id),
            changes.map(({ quantity }) => quantity),
            changes.map(({ version }) => version),
          ]),
        );
      },
    },
  };
};
