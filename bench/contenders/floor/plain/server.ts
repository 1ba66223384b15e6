// Hand-written pg and MessagePack: prepared statements, array rows, one statement per table, and no checks.
import pg from 'pg';
import type { Serve } from '../../contract.js';
import { messagePackServer } from '../http-server.js';
import { prepared, transaction } from '../postgres.js';
import type {
  ChangeColumns,
  CustomerRow,
  Graph,
  LineColumns,
  LineRow,
  OrderColumns,
  OrderRow,
  ProductRow,
} from './rows.js';

// The order of RETURNING is not promised, so keys are drawn first and read back by position.
const statements = {
  orders: 'select id, tenant_id, customer_id, status, placed_at, version from orders order by id limit $1',
  customers: 'select id, name, email, city, version from customers where id = any($1)',
  lines: 'select id, order_id, product_id, quantity, price, version from order_lines where order_id = any($1)',
  products: 'select id, name, price, version from products where id = any($1)',
  firstLines: 'select id, quantity, version from order_lines order by id limit $1',
  insertOrders: `
    with given as (
      select nextval('orders_id_seq')::int as id, *
      from unnest($1::int[], $2::int[], $3::text[], $4::timestamptz[]) with ordinality as u(t, c, s, p, n)
    ), written as (insert into orders (id, tenant_id, customer_id, status, placed_at) select id, t, c, s, p from given)
    select id from given order by n`,
  insertLines: `
    with given as (
      select nextval('order_lines_id_seq')::int as id, *
      from unnest($1::int[], $2::int[], $3::int[], $4::numeric[]) with ordinality as u(o, p, q, c, n)
    ), written as (insert into order_lines (id, order_id, product_id, quantity, price) select id, o, p, q, c from given)
    select id from given order by n`,
  updateLines: `
    update order_lines l set quantity = u.quantity, version = l.version + 1
    from unnest($1::int[], $2::int[], $3::int[]) as u(id, quantity, version)
    where l.id = u.id and l.version = u.version and l.id = any($1)`,
};

const rows = prepared(statements);

async function load(pool: pg.Pool, count: number): Promise<Graph> {
  const orders = await rows<OrderRow>(pool, 'orders', count);
  const orderIds = orders.map((order) => order[0]);
  const [customers, lines] = await Promise.all([
    rows<CustomerRow>(pool, 'customers', [...new Set(orders.map((order) => order[2]))]),
    rows<LineRow>(pool, 'lines', orderIds),
  ]);
  const products = await rows<ProductRow>(pool, 'products', [...new Set(lines.map((line) => line[2]))]);
  return [orders, customers, lines, products];
}

async function insert(db: pg.PoolClient, orders: OrderColumns, [positions, ...rest]: LineColumns): Promise<number[][]> {
  const orderIds = (await rows<[number]>(db, 'insertOrders', ...orders)).map((row) => row[0]);
  const parents = positions.map((position) => orderIds[position]);
  return [orderIds, (await rows<[number]>(db, 'insertLines', parents, ...rest)).map((row) => row[0])];
}

async function update(db: pg.PoolClient, values: ChangeColumns): Promise<number[]> {
  const { rowCount } = await db.query({ name: 'updateLines', text: statements.updateLines, values });
  if (rowCount !== values[0].length) throw new Error('A line is stale.');
  return values[2].map((version) => version + 1);
}

export const serve: Serve = (connectionString) => {
  const pool = new pg.Pool({ connectionString, idleTimeoutMillis: 0 });
  const { app, route } = messagePackServer();
  app.post<{ Body: [number, number] }>('/add', ({ body }, reply) => void reply.send({ result: body[0] + body[1] }));
  route('/add-all', (pairs: Array<[number, number]>) => pairs.map(([a, b]) => a + b));
  route('/load', (count: number) => load(pool, count));
  route('/lines', (count: number) => rows(pool, 'firstLines', count));
  route('/insert', (body: [OrderColumns, LineColumns]) => transaction(pool, (db) => insert(db, ...body)));
  route('/update', (body: ChangeColumns) => transaction(pool, (db) => update(db, body)));
  return app.listen({ host: '127.0.0.1', port: 0 });
};
