// Prepared relational queries, multi-row inserts, and set-based updates and deletes.
import { and, eq, gt, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import pg from 'pg';
import { refuse } from '../../rules.js';
import { serveData } from '../../trpc/real/data-server.js';
import { orderSaveOf } from '../../untracked-session.js';
import * as schema from './schema.js';
import { insert, ownLine, removeLines, saveOrder, updateLines } from './writes.js';

const { orders, lines } = schema;

function prepareReads(db) {
  const [tenant, id, after, count] = ['tenant', 'id', 'after', 'count'].map((name) => sql.placeholder(name));
  const own = (table) => eq(table.tenantId, tenant);
  const byKey = and(eq(orders.id, id), own(orders));
  const customer = { where: own };
  // A nested row travels as JSON, in which a price would lose its trailing zero.
  const exactPrice = { columns: { price: false }, extras: ({ price }) => ({ price: sql`${price}::text`.as('price') }) };
  const columns = { id: true, version: true };
  const query = db.query.orders;
  return {
    detail: query
      .findFirst({ where: byKey, with: { customer, lines: { ...exactPrice, orderBy: lines.id } } })
      .prepare('detail'),
    list: query.findMany({ where: own, orderBy: orders.id, limit: count, with: { customer } }).prepare('list'),
    versions: query
      .findFirst({ where: byKey, columns, with: { lines: { columns, orderBy: lines.id } } })
      .prepare('versions'),
    lines: db
      .select()
      .from(lines)
      .where(and(gt(lines.id, after), ownLine(tenant)))
      .orderBy(lines.id)
      .limit(count)
      .prepare('lines'),
  };
}

export function serve(connectionString, account) {
  const db = drizzle(new pg.Pool({ connectionString, idleTimeoutMillis: 0 }), { schema });
  const reads = prepareReads(db);
  const transactional = (write) => (tenant, input) => db.transaction((tx) => write(tx, tenant, input));
  const save = transactional(saveOrder);
  return serveData(account, {
    detail: (tenant, id) => reads.detail.execute({ tenant, id }),
    list: (tenant, count) => reads.list.execute({ tenant, count }),
    lines: (tenant, range) => reads.lines.execute({ tenant, ...range }),
    insert: transactional(insert),
    saveOrder: save,
    updateLines: transactional(updateLines),
    removeLines: transactional(removeLines),
    async revise(tenant, { id, ...revision }) {
      const order = await reads.versions.execute({ tenant, id });
      refuse(!order && `There is no order ${id}.`);
      return (await save(tenant, orderSaveOf(order, { ...revision, removeLast: true }))).added.id;
    },
  });
}
