// $1 is the caller's tenant. A write leaves out each row that fails a check, so its count of rows tells.
import { LINE_LIMIT, ON_HOLD } from '../../rules.js';

const orders = `
  select o.id, o.tenant_id, o.status, o.note, o.placed_at, o.changed_at, o.version,
    c.id, c.tenant_id, c.name, c.email, c.city, c.version
  from orders o left join customers c on c.id = o.customer_id and c.tenant_id = $1
  where o.tenant_id = $1`;
const ownLine = 'exists (select from orders o where o.id = l.order_id and o.tenant_id = $1)';
const lines = `select id, product, quantity, price, changed_at, version from order_lines l where ${ownLine}`;

export const statements = {
  order: `${orders} and o.id = $2`,
  firstOrders: `${orders} order by o.id limit $2`,
  linesOfOrder: `${lines} and order_id = $2 order by id`,
  linesAfter: `${lines} and id > $2 order by id limit $3`,
  versions: `
    select o.version, l.id, l.version from orders o join order_lines l on l.order_id = o.id
    where o.tenant_id = $1 and o.id = $2 order by l.id`,
  updateOrder: `
    update orders set status = $5, changed_at = $2, version = version + 1
    where tenant_id = $1 and id = $3 and version = $4 and ($5 <> '${ON_HOLD}' or note <> '')`,
  insertLine: `
    insert into order_lines (order_id, product, quantity, price, changed_at)
    select id, $4, $5::int, $6::numeric, $2 from orders
    where tenant_id = $1 and id = $3 and $5::int * $6::numeric < ${LINE_LIMIT} returning id`,
  updateLine: `
    update order_lines l set quantity = $5, changed_at = $2, version = version + 1
    where id = $3 and version = $4 and $5::int * price < ${LINE_LIMIT} and ${ownLine}`,
  deleteLine: `delete from order_lines l where id = $2 and version = $3 and ${ownLine}`,
  // The order of RETURNING is not promised, so keys are drawn first and read back by position.
  insertOrders: `
    with given as (
      select nextval('orders_id_seq')::int as id, *
      from unnest($3::int[], $4::int[], $5::text[], $6::text[], $7::timestamptz[])
        with ordinality as u(tenant, customer, status, note, placed, n)
      where tenant = $1 and (status <> '${ON_HOLD}' or note <> '')
        and exists (select from customers c where c.id = customer and c.tenant_id = $1)
    ), written as (
      insert into orders (id, tenant_id, customer_id, status, note, placed_at, changed_at)
      select id, tenant, customer, status, note, placed, $2 from given
    )
    select id from given order by n`,
  // These lines belong to orders that the same transaction has just checked and made, so $1 is the stamp.
  insertLines: `
    with given as (
      select nextval('order_lines_id_seq')::int as id, *
      from unnest($2::int[], $3::text[], $4::int[], $5::numeric[])
        with ordinality as u(parent, product, quantity, price, n)
      where quantity * price < ${LINE_LIMIT}
    ), written as (
      insert into order_lines (id, order_id, product, quantity, price, changed_at)
      select id, parent, product, quantity, price, $1 from given
    )
    select id from given order by n`,
  updateLines: `
    update order_lines l set quantity = u.quantity, changed_at = $2, version = l.version + 1
    from unnest($3::int[], $4::int[], $5::int[]) as u(id, version, quantity)
    where l.id = u.id and l.version = u.version and l.id = any($3)
      and u.quantity * l.price < ${LINE_LIMIT} and ${ownLine}`,
  deleteLines: `
    delete from order_lines l using unnest($2::int[], $3::int[]) as u(id, version)
    where l.id = u.id and l.version = u.version and l.id = any($2) and ${ownLine}`,
};
