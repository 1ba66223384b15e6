// A prepared relational query, multi-row inserts and one set-based update.
import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import pg from 'pg';
import { serveData } from '../../trpc/plain/data-server.js';
import * as schema from './schema.js';

const { orders, lines } = schema;

async function insert(tx, given) {
  const orderKeys = await tx.insert(orders).values(given).returning({ id: orders.id });
  const newLines = given.flatMap((order, at) => order.lines.map((line) => ({ ...line, orderId: orderKeys[at].id })));
  const lineKeys = await tx.insert(lines).values(newLines).returning({ id: lines.id });
  let next = 0;
  return given.map((order, at) => ({ id: orderKeys[at].id, lineIds: order.lines.map(() => lineKeys[next++].id) }));
}

async function update(tx, changes) {
  const column = (name) => sql`${sql.param(changes.map((change) => change[name]))}::int[]`;
  const { rowCount } = await tx
    .update(lines)
    .set({ quantity: sql`u.quantity`, version: sql`${lines.version} + 1` })
    .from(sql`unnest(${column('id')}, ${column('quantity')}, ${column('version')}) as u(id, quantity, version)`)
    .where(sql`${lines.id} = u.id and ${lines.version} = u.version and ${lines.id} = any(${column('id')})`);
  if (rowCount !== changes.length) throw new Error('A line is stale.');
  return changes.map(({ version }) => version + 1);
}

export function serve(connectionString) {
  const db = drizzle(new pg.Pool({ connectionString, idleTimeoutMillis: 0 }), { schema });
  const graph = db.query.orders
    .findMany({
      orderBy: orders.id,
      limit: sql.placeholder('count'),
      with: { customer: true, lines: { with: { product: true } } },
    })
    .prepare('graph');
  return serveData({
    load: (count) => graph.execute({ count }),
    lines: (count) => db.select().from(lines).orderBy(lines.id).limit(count),
    insert: (given) => db.transaction((tx) => insert(tx, given)),
    update: (changes) => db.transaction((tx) => update(tx, changes)),
  });
}
