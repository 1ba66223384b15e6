import { bearerOf } from '../../bearer.js';
import type { Versioned } from '../../contract.js';
import { orderKeys } from '../../order-keys.js';
import type { Line, NewOrder, Order, SignIn } from '../../real-contract.js';
import { untrackedSession } from '../../untracked-session.js';
import { messagePackClient } from '../http-client.js';
import type { KeyColumns, LineColumns, LineRow, OrderColumns, OrderRow } from './rows.js';

function orderOf([id, tenantId, status, note, placedAt, changedAt, version, ...cells]: OrderRow): Order {
  const [key, tenant, name, email, city, customerVersion] = cells;
  const customer = key === null ? null : { id: key, tenantId: tenant, name, email, city, version: customerVersion };
  return { id, tenantId, status, note, placedAt, changedAt, version, customer };
}

function lineOf([id, product, quantity, price, changedAt, version]: LineRow): Line {
  return { id, product, quantity, price, changedAt, version };
}

function columnsOf(orders: readonly NewOrder[]): [OrderColumns, LineColumns] {
  const lines = orders.flatMap((order) => order.lines);
  return [
    [
      orders.map(({ tenantId }) => tenantId),
      orders.map(({ customerId }) => customerId),
      orders.map(({ status }) => status),
      orders.map(({ note }) => note),
      orders.map(({ placedAt }) => placedAt.toISOString()),
    ],
    [
      orders.flatMap((order, position) => order.lines.map(() => position)),
      lines.map(({ product }) => product),
      lines.map(({ quantity }) => quantity),
      lines.map(({ price }) => price),
    ],
  ];
}

const keysOf = (lines: Versioned[]): KeyColumns => [lines.map(({ id }) => id), lines.map(({ version }) => version)];

export const signIn: SignIn = (url, account) => {
  const ask = messagePackClient(url, bearerOf(account));
  return untrackedSession({
    async detail(id) {
      const [[order], lines] = await ask<[OrderRow[], LineRow[]]>('/detail', id);
      return order ? { ...orderOf(order), lines: lines.map(lineOf) } : null;
    },
    list: async (count) => (await ask<OrderRow[]>('/list', count)).map(orderOf),
    lines: async (after, count) => (await ask<LineRow[]>('/lines', [after, count])).map(lineOf),
    insert: async (orders) => orderKeys(orders, ...(await ask<[number[], number[]]>('/insert', columnsOf(orders)))),
    saveOrder: (save) => ask('/save-order', save),
    revise: (id, revision) => ask('/revise', [id, revision]),
    async updateLines(changes) {
      const changedAt = await ask<Date>('/update', [...keysOf(changes), changes.map(({ quantity }) => quantity)]);
      return changes.map(({ id, version }) => ({ id, version: version + 1, changedAt }));
    },
    removeLines: (lines) => ask('/remove', keysOf(lines)),
  });
};
