import { TENANT } from '../../contenders/contract.js';
import { dropNewRows, LINES, ORDERS, type Schema, table } from '../schema.js';

export const OTHER_TENANT = TENANT + 1;

// Every fifth customer and order is the other tenant's, so that a missing rule shows in any list.
export const OTHERS_KEY = 5;
const tenantOfRow = `case when n % 5 = 0 then ${OTHER_TENANT} else ${TENANT} end`;
/** The key of the caller's customer or order at this position, from 0. */
export const ownKey = (position: number): number => position + Math.floor(position / 4) + 1;

export const realSchema: Schema = {
  tables: ['customers', 'orders', 'order_lines'],
  seed: `
    ${table('customers', 'tenant_id int', 'name text', 'email text', 'city text')}
    ${table('orders', 'tenant_id int', 'customer_id int', 'status text', 'note text', 'placed_at timestamptz')}
    ${table('order_lines', 'order_id int', 'product text', 'quantity int', 'price numeric(10, 2)')}
    alter table orders add changed_at timestamptz;
    alter table order_lines add changed_at timestamptz;
    select setseed(0.5);
    insert into customers (tenant_id, name, email, city)
      select ${tenantOfRow}, 'Customer ' || n, 'purchasing.' || n || '@example.com', 'District ' || n % 50
      from generate_series(1, 1000) n;
    insert into orders (tenant_id, customer_id, status, note, placed_at, changed_at)
      select ${tenantOfRow}, 5 * floor(random() * 200) + 1 + (n - 1) % 5, (array['open', 'due', 'sent'])[1 + n % 3],
        '', timestamptz '2024-01-01 00:00Z' + n * interval '1234.567 seconds', '2024-06-01 00:00Z'
      from generate_series(1, ${ORDERS}) n;
    insert into order_lines (order_id, product, quantity, price, changed_at)
      select 1 + (n - 1) / 5, 'Product ' || n % 100, 1 + n % 9, 10 + n % 997 * 0.37, '2024-06-01 00:00Z'
      from generate_series(1, ${LINES}) n;
    alter table orders add foreign key (customer_id) references customers;
    alter table order_lines add foreign key (order_id) references orders;
    create index on orders (tenant_id, id);
    create index on orders (customer_id);
    create index on order_lines (order_id);
    create table seeded_orders with (autovacuum_enabled = false) as table orders;
    create table seeded_lines with (autovacuum_enabled = false) as table order_lines;
    analyze seeded_orders, seeded_lines;`,
  restore: `
    ${dropNewRows}
    update orders o set status = s.status, changed_at = s.changed_at, version = 1
      from seeded_orders s where s.id = o.id and o.version <> 1;
    delete from order_lines where version <> 1;
    insert into order_lines select * from seeded_lines s where not exists (select from order_lines where id = s.id);`,
};
