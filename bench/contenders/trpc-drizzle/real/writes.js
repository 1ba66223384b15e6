// Drizzle loads no row to change it, so an update's tenant, version and entity rule are all in its WHERE.
import { and, eq, inArray, ne, sql } from 'drizzle-orm';
import { orderKeys } from '../../order-keys.js';
import { LINE_LIMIT, lineProblem, ON_HOLD, orderProblem, refuse } from '../../rules.js';
import { customers, lines, orders } from './schema.js';

const stampOf = ({ id, version, changedAt }) => ({ id, version, changedAt });
const isRow = (table, { id, version }) => and(eq(table.id, id), eq(table.version, version));
const nextVersion = (table) => sql`${table.version} + 1`;
const underLimit = (quantity) => sql`${quantity}::int * ${lines.price} < ${LINE_LIMIT}`;
const column = (rows, name) => sql`${sql.param(rows.map((row) => row[name]))}::int[]`;

export const ownLine = (tenant) =>
  sql`exists (select from ${orders} where ${orders.id} = ${lines.orderId} and ${orders.tenantId} = ${tenant})`;

/** Runs a statement under a name, so that PostgreSQL parses it once, and fails unless it affects `count` rows. */
async function affect(count, name, statement) {
  const result = await statement.prepare(name).execute();
  refuse((result.rowCount ?? result.length) !== count && "A row is stale, breaks a rule or is another tenant's.");
  return result[0];
}

export async function saveOrder(tx, tenant, { id, version, status, change, remove, add }) {
  const saved = {};
  const ownOrder = eq(orders.tenantId, tenant);
  // Either statement proves that the order is the tenant's, so its lines need only belong to it.
  if (status) {
    const rule = status === ON_HOLD ? ne(orders.note, '') : undefined;
    const update = tx.update(orders).set({ status, version: nextVersion(orders) });
    const checked = update.where(and(isRow(orders, { id, version }), ownOrder, rule));
    saved.order = await affect(1, rule ? 'holdOrder' : 'updateOrder', checked.returning(stampOf(orders)));
  } else {
    await affect(
      1,
      'findOrder',
      tx
        .select({ id: orders.id })
        .from(orders)
        .where(and(eq(orders.id, id), ownOrder)),
    );
  }
  const isLine = (line) => and(isRow(lines, line), eq(lines.orderId, id));
  if (remove) await affect(1, 'deleteLine', tx.delete(lines).where(isLine(remove)));
  if (change) {
    const update = tx.update(lines).set({ quantity: change.quantity, version: nextVersion(lines) });
    const checked = update.where(and(isLine(change), underLimit(change.quantity)));
    saved.changed = await affect(1, 'updateLine', checked.returning(stampOf(lines)));
  }
  if (add) {
    refuse(lineProblem(add));
    const insert = tx.insert(lines).values({ ...add, orderId: id });
    saved.added = await affect(1, 'insertLine', insert.returning(stampOf(lines)));
  }
  return saved;
}

export async function insert(tx, tenant, given) {
  for (const order of given) {
    refuse(order.tenantId !== tenant && "The order is another tenant's.");
    refuse(orderProblem(order));
    for (const line of order.lines) refuse(lineProblem(line));
  }
  const customerIds = [...new Set(given.map(({ customerId }) => customerId))];
  const own = await tx.$count(customers, and(inArray(customers.id, customerIds), eq(customers.tenantId, tenant)));
  refuse(own !== customerIds.length && "A customer is another tenant's.");
  const write = async (table, rows) =>
    (await tx.insert(table).values(rows).returning({ id: table.id })).map(({ id }) => id);
  const orderIds = await write(orders, given);
  const newLines = given.flatMap((order, at) => order.lines.map((line) => ({ ...line, orderId: orderIds[at] })));
  return orderKeys(given, orderIds, await write(lines, newLines));
}

export async function updateLines(tx, tenant, changes) {
  // Setting the stamp here saves reading it back from every row.
  const changedAt = new Date();
  const [ids, versions, quantities] = ['id', 'version', 'quantity'].map((name) => column(changes, name));
  const matches = sql`${lines.id} = u.id and ${lines.version} = u.version and ${lines.id} = any(${ids})`;
  const update = tx
    .update(lines)
    .set({ quantity: sql`u.quantity`, version: nextVersion(lines), changedAt })
    .from(sql`unnest(${ids}, ${versions}, ${quantities}) as u(id, version, quantity)`)
    .where(and(matches, underLimit(sql`u.quantity`), ownLine(tenant)));
  await affect(changes.length, 'updateLines', update);
  return changes.map(({ id, version }) => ({ id, version: version + 1, changedAt }));
}

export async function removeLines(tx, tenant, rows) {
  const [ids, versions] = [column(rows, 'id'), column(rows, 'version')];
  const matches = sql`(${lines.id}, ${lines.version}) in (select * from unnest(${ids}, ${versions}))`;
  const where = and(matches, sql`${lines.id} = any(${ids})`, ownLine(tenant));
  await affect(rows.length, 'deleteLines', tx.delete(lines).where(where));
}
