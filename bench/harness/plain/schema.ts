import { TENANT } from '../../contenders/contract.js';
import { dropNewRows, LINES, ORDERS, type Schema, table } from '../schema.js';

// The texts and prices are long enough to make the floor's `plain-load` about 175 kB, as the byte target assumes.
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

export const plainSchema: Schema = {
  tables: ['customers', 'products', 'orders', 'order_lines'],
  seed,
  restore: `${dropNewRows} update order_lines set quantity = 1 + id % 9, version = 1 where version <> 1;`,
};
