// A fork per request, one query per relation, and the unit of work's batched statements.
import { EntitySchema, LockMode, MikroORM } from '@mikro-orm/postgresql';
import { serveData } from '../../trpc/plain/data-server.js';

const [int, text, money] = [{ type: 'integer' }, { type: 'text' }, { type: 'decimal', scale: 2 }];
const entity = (name, tableName, properties) =>
  new EntitySchema({
    name,
    tableName,
    properties: {
      id: { ...int, primary: true, autoincrement: true },
      ...properties,
      version: { ...int, version: true },
    },
  });

const Customer = entity('Customer', 'customers', { name: text, email: text, city: text });
const Product = entity('Product', 'products', { name: text, price: money });
const Order = entity('Order', 'orders', {
  tenantId: int,
  customer: { kind: 'm:1', entity: 'Customer' },
  status: text,
  placedAt: { type: 'datetime' },
  lines: { kind: '1:m', entity: 'Line', mappedBy: 'order' },
});
const Line = entity('Line', 'order_lines', {
  order: { kind: 'm:1', entity: 'Order' },
  product: { kind: 'm:1', entity: 'Product' },
  quantity: int,
  price: money,
});

async function insert(em, given) {
  const orders = given.map(({ customerId, lines, ...values }) =>
    em.create(Order, {
      ...values,
      customer: customerId,
      lines: lines.map(({ productId, quantity, price }) => ({ product: productId, quantity, price })),
    }),
  );
  await em.flush();
  return orders.map(({ id, lines }) => ({ id, lineIds: lines.getIdentifiers() }));
}

async function update(em, changes) {
  const ids = changes.map(({ id }) => id);
  const lines = new Map((await em.find(Line, ids)).map((line) => [line.id, line]));
  for (const { id, quantity, version } of changes) {
    await em.lock(lines.get(id), LockMode.OPTIMISTIC, version);
    lines.get(id).quantity = quantity;
  }
  await em.flush();
  return ids.map((id) => lines.get(id).version);
}

export async function serve(clientUrl) {
  const entities = [Customer, Product, Order, Line];
  const { em } = await MikroORM.init({ clientUrl, entities, loadStrategy: 'select-in' });
  const first = (limit) => ({ orderBy: { id: 'asc' }, limit });
  return serveData({
    load: (count) => em.fork().findAll(Order, { ...first(count), populate: ['customer', 'lines.product'] }),
    lines: (count) => em.fork().findAll(Line, first(count)),
    insert: (given) => insert(em.fork(), given),
    update: (changes) => update(em.fork(), changes),
  });
}
