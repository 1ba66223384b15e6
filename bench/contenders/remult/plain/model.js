// Shared by both tiers. Saves are backend methods, so that each is one request and one transaction.
import { describeBackendMethods, describeEntity, Fields, Relations, repo, SqlDatabase, Validators } from 'remult';

export class Customer {}
export class Product {}
export class Order {}
export class Line {}

function describe(type, table, fields) {
  const all = { id: Fields.autoIncrement(), ...fields, version: Fields.integer() };
  describeEntity(type, table, all, { allowApiRead: true });
}

const int = (dbName) => Fields.integer({ dbName });
const money = () => Fields.string({ validate: Validators.regex(/^\d+\.\d\d$/) });

describe(Customer, 'customers', { name: Fields.string(), email: Fields.string(), city: Fields.string() });
describe(Product, 'products', { name: Fields.string(), price: money() });
describe(Order, 'orders', {
  tenantId: int('tenant_id'),
  customerId: int('customer_id'),
  status: Fields.string({ required: true }),
  placedAt: Fields.date({ dbName: 'placed_at' }),
  customer: Relations.toOne(() => Customer, 'customerId'),
  lines: Relations.toMany(() => Line, 'orderId'),
});
describe(Line, 'order_lines', {
  orderId: int('order_id'),
  productId: int('product_id'),
  quantity: Fields.integer({ validate: Validators.min(1) }),
  price: money(),
  product: Relations.toOne(() => Product, 'productId'),
});

export class Saves {
  static async insert(given) {
    const orders = await repo(Order).insert(
      given.map(({ lines, placedAt, ...values }) => ({ ...values, placedAt: new Date(placedAt), version: 1 })),
    );
    const lines = await repo(Line).insert(
      given.flatMap((order, at) => order.lines.map((line) => ({ ...line, orderId: orders[at].id, version: 1 }))),
    );
    let next = 0;
    return given.map((order, at) => ({ id: orders[at].id, lineIds: order.lines.map(() => lines[next++].id) }));
  }

  static async update(changes) {
    const ids = changes.map(({ id }) => id);
    // Remult has no version check of its own; one lock and one read are the cheapest sound way to add it.
    const lock = SqlDatabase.getDb().createCommand();
    await lock.execute(`select from order_lines where id = any(${lock.param(`{${ids.join()}}`)}::int[]) for update`);
    const lines = new Map((await repo(Line).find({ where: { id: ids } })).map((line) => [line.id, line]));
    for (const { id, quantity, version } of changes) {
      const line = lines.get(id);
      if (line.version !== version) throw new Error('A line is stale.');
      Object.assign(line, { quantity, version: version + 1 });
      await repo(Line).getEntityRef(line).save({ select: 'none' });
    }
    return changes.map(({ version }) => version + 1);
  }
}

describeBackendMethods(Saves, { insert: { allowed: true }, update: { allowed: true } });
