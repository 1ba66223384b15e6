import type { OrderDetail, OrderEditor, Session } from '../../contenders/real-contract.js';
import { busy as size } from '../catalogue.js';
import { expectSame } from '../expect-same.js';
import type { Operation } from '../operation.js';
import { expectChange } from './checks.js';
import { mixedAt } from './order-saves.js';
import { ownKey } from './schema.js';
import type { Store } from './store.js';
import { detailValues } from './values.js';

interface Client {
  session: Session;
  /** It has one order for each request. It saves the one in `editor`, and reads the others. */
  ids: number[];
  editor: OrderEditor;
}

async function clientOf(session: Session, at: number): Promise<Client> {
  const ids = Array.from({ length: size.requests }, (_, request) => ownKey(at * size.requests + request));
  // Clients save at different points, so that reads and saves overlap.
  return { session, ids, editor: await session.editOrder(ids[at % size.requests] as number) };
}

async function work({ session, ids, editor }: Client, step: number): Promise<Array<OrderDetail | null>> {
  const orders: Array<OrderDetail | null> = [];
  for (const id of ids) {
    if (id === editor.order.id) await editor.save(mixedAt(step));
    orders.push(detailValues(id === editor.order.id ? editor.order : await session.detail(id)));
  }
  return orders;
}

export async function busy(sessions: readonly Session[], store: Store): Promise<Operation> {
  const clients = await Promise.all(sessions.map(clientOf));
  let steps = 0;
  return {
    run() {
      const step = steps++;
      return Promise.all(clients.map((client) => work(client, step)));
    },
    async check() {
      const step = steps++;
      const check = (client: Client) =>
        expectChange(store, client.editor.order.id, mixedAt(step), async () =>
          expectSame('orders', await work(client, step), await store.details(client.ids)),
        );
      await Promise.all(clients.map(check));
    },
  };
}
