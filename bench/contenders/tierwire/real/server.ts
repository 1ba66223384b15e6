import { type Call, createGateway, defineHooks, Remote, RemotingService } from 'tierwire/server';
import * as z from 'zod';
import { type Serve, TENANT } from '../../contract.js';
import { revision } from '../../inputs.js';
import type { Revision } from '../../real-contract.js';
import { entities, Order, OrderLine } from './entities.js';

function stamp(_call: Call, entity: Order | OrderLine): void {
  entity.changedAt = new Date();
}

const orderHooks = defineHooks(Order, { beforeInsert: stamp, beforeUpdate: stamp });
const lineHooks = defineHooks(OrderLine, { beforeInsert: stamp, beforeUpdate: stamp });

@RemotingService('Orders')
export class Orders {
  @Remote(z.int(), revision)
  async revise({ db }: Call, id: number, { status, quantity, add }: Revision): Promise<number> {
    const order = await db.query(Order).where({ id }).include('lines').single();
    order.status = status;
    if (order.lines[0]) order.lines[0].quantity = quantity;
    order.lines.pop();
    const line = db.create(OrderLine, { ...add, order });
    await db.save();
    return line.id;
  }
}

export const serve: Serve = async (url, account) => {
  const signedIn = { read: 'authenticated', write: 'authenticated' };
  const ownTenant = { tenantId: '$user.tenantId' };
  // The built-in users would spend half a minute on hashing the passwords of `busy`.
  const authenticate = async (name: string, password: string) =>
    password === account.password ? { id: name, roles: [], tenantId: TENANT } : null;
  const gateway = await createGateway({
    server: { port: 0 },
    database: { url },
    modules: [entities, orderHooks, lineHooks, Orders],
    security: { login: { module: { authenticate } } },
    destinations: { orders: { source: 'Orders', constraint: 'authenticated' } },
    entities: {
      Customer: { read: 'authenticated', rows: { where: ownTenant } },
      Order: { ...signedIn, rows: { where: ownTenant } },
      OrderLine: { ...signedIn, rows: { where: { order: ownTenant } } },
    },
  });
  return gateway.listen();
};
