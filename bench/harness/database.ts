import { randomBytes } from 'node:crypto';
import { chmod, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { startEmbeddedDatabase } from '../../server/postgres/embedded/start.js';
import { TENANT } from '../contenders/contract.js';
import { onCleanUp } from './clean-up.js';

const ORDERS = 10_000;
const LINES = 50_000;

// Autovacuum would strike in some contender's turn; `reset` vacuums between turns instead.
const table = (name: string, ...columns: string[]): string =>
  `create table ${name} (id serial primary key, ${columns.join(' not null, ')} not null,
   version int not null default 1) with (autovacuum_enabled = false);`;

// The texts and prices are long enough to make the floor's `load` about 175 kB, as the byte target assumes.
const seed = `
  ${table('customers', 'name text', 'email text', 'city text')}
  ${table('products', 'name text', 'price numeric(10, 2)')}
  ${table('orders', 'tenant_id int', 'customer_id int', 'status text', 'placed_at timestamptz')}
  ${table('order_lines', 'order_id int', 'product_id int', 'quantity int', 'price numeric(10, 2)')}
  select setseed(0.5);
  insert into customers (name, email, city)
    select 'Wholesale customer number ' || n, 'purchasing.' || n || '@customers.example.com',
      'Harbour district ' || n % 50
    from generate_series(1, 1000) n;
  insert into products (name, price) select 'Product ' || n, n * 1.37 from generate_series(1, 100) n;
  insert into orders (tenant_id, customer_id, status, placed_at)
    select ${TENANT}, 1 + floor(random() * 1000), (array['in progress', 'payment due', 'delivered'])[1 + n % 3],
      timestamptz '2024-01-01 00:00Z' + n * interval '1234.567 seconds'
    from generate_series(1, ${ORDERS}) n;
  insert into order_lines (order_id, product_id, quantity, price)
    select 1 + (n - 1) / 5, 1 + floor(random() * 100), 1 + n % 9, 1000 + n % 9973 * 0.37
    from generate_series(1, ${LINES}) n;
  alter table orders add foreign key (customer_id) references customers;
  alter table order_lines add foreign key (order_id) references orders;
  alter table order_lines add foreign key (product_id) references products;
  create index on orders (customer_id);
  create index on order_lines (order_id);
  create index on order_lines (product_id);`;

const restore = `
  delete from order_lines where id > ${LINES};
  delete from orders where id > ${ORDERS};
  update order_lines set quantity = 1 + id % 9, version = 1 where version <> 1;
  select setval('orders_id_seq', ${ORDERS}), setval('order_lines_id_seq', ${LINES});`;

export interface Database {
  url: string;
  version: string;
  /** Undoes the workloads' writes and clears away their dead rows. */
  reset(): Promise<void>;
  /** As `reset`, and also puts rows and indexes back in their first physical order. */
  rebuild(): Promise<void>;
}

async function startEmbedded(): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'tierwire-bench-'));
  onCleanUp(() => rm(folder, { recursive: true, force: true }));
  // Under root, postgres runs as another user.
  await chmod(folder, 0o711);
  const { url, stop } = await startEmbeddedDatabase(folder, () => {});
  onCleanUp(stop);
  return url;
}

async function connect(connectionString: string): Promise<pg.Client> {
  const client = new pg.Client({ connectionString, connectionTimeoutMillis: 10_000 });
  // A lost connection fails the next statement; unheard, the event would end the process before it cleans up.
  client.on('error', () => {});
  await client.connect().catch((error: Error) => {
    throw new Error(`PostgreSQL cannot be reached: ${error.message}`);
  });
  onCleanUp(() => client.end());
  return client;
}

export async function createDatabase(serverUrl: string | undefined): Promise<Database> {
  if (serverUrl !== undefined && !(/^postgres(ql)?:/.test(serverUrl) && URL.canParse(serverUrl)))
    throw new Error('--database takes a URL such as postgres://user:password@127.0.0.1:5432/postgres.');
  const url = new URL(serverUrl ?? (await startEmbedded()));
  const admin = await connect(url.href);
  const name = `tierwire_bench_${randomBytes(6).toString('hex')}`;
  await admin.query(`create database ${name}`);
  onCleanUp(() => admin.query(`drop database ${name} with (force)`));
  url.pathname = name;
  const db = await connect(url.href);
  await db.query(seed);
  const { rows } = await db.query<{ server_version: string }>('show server_version');
  return {
    url: url.href,
    version: rows[0]?.server_version.split(' ')[0] ?? '',
    async reset() {
      await db.query(restore);
      await db.query('vacuum (index_cleanup on, truncate off) orders, order_lines');
    },
    async rebuild() {
      await db.query(`${restore} cluster orders using orders_pkey; cluster order_lines using order_lines_pkey`);
      await db.query('vacuum analyze customers, products, orders, order_lines');
    },
  };
}
