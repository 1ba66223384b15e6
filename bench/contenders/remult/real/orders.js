// Backend methods, so that each is one request. From the client, `include` would take a request for each relation.
import { Allow, describeBackendMethods, getEntityRef, repo, SqlDatabase } from 'remult';
import { orderKeys } from '../../order-keys.js';
import { refuse } from '../../rules.js';
import { Customer, Line, Order } from './entities.js';

const idsOf = (rows) => rows.map(({ id }) => id);
const stampOf = (row) => row && { id: row.id, version: row.version, changedAt: row.changedAt };
const update = (row, values) => getEntityRef(Object.assign(row, values)).save({ select: 'none' });

/** Remult has no version check. This filter adds one to a read: it locks each row, and drops it if it has changed. */
const locked = (table) =>
  SqlDatabase.rawFilter(
    () => `exists (select from ${table} t where t.id = ${table}.id and t.version = ${table}.version for update)`,
  );

async function lockOrder(id) {
  const order = await repo(Order).findFirst({ id, $and: [locked('orders')] });
  refuse(!order && 'The order is stale or hidden.');
  return order;
}

/** The stored lines in the order given, each at the version given. */
async function lockLines(given) {
  if (!given.length) return [];
  const found = await repo(Line).find({ where: { id: idsOf(given), $and: [locked('order_lines')] } });
  const byId = new Map(found.map((line) => [line.id, line]));
  return given.map(({ id, version }) => {
    refuse(byId.get(id)?.version !== version && 'A line is stale or hidden.');
    return byId.get(id);
  });
}

async function applySave(order, { status, change, remove, add }) {
  const lines = await lockLines([change, remove].filter(Boolean));
  if (status) await update(order, { status });
  if (change) await update(lines[0], { quantity: change.quantity });
  if (remove) await repo(Line).delete(lines.at(-1));
  const added = add && (await repo(Line).insert({ ...add, orderId: order.id }));
  return { order: status && stampOf(order), changed: change && stampOf(lines[0]), added: stampOf(added) };
}

export class Orders {
  static async detail(id) {
    const order = await repo(Order).findFirst({ id }, { include: { customer: true, lines: true } });
    return order ? repo(Order).toJson(order) : null;
  }

  static async list(limit) {
    return repo(Order).toJson(await repo(Order).find({ limit, include: { customer: true } }));
  }

  static async lines({ after, count }) {
    return repo(Line).toJson(await repo(Line).find({ where: { id: { $gt: after } }, limit: count }));
  }

  static async insert(given) {
    // One count for the whole save: a validator on the relation would read once for each order.
    const id = [...new Set(given.map(({ customerId }) => customerId))];
    refuse((await repo(Customer).count({ id })) !== id.length && "A customer is another tenant's.");
    const values = given.map(({ lines, ...order }) => ({ ...order, placedAt: new Date(order.placedAt) }));
    const orderIds = idsOf(await repo(Order).insert(values));
    const lines = given.flatMap((order, at) => order.lines.map((line) => ({ ...line, orderId: orderIds[at] })));
    return orderKeys(given, orderIds, idsOf(await repo(Line).insert(lines)));
  }

  static async saveOrder(save) {
    const order = await lockOrder(save.id);
    refuse(save.status && order.version !== save.version && 'The order is stale.');
    return applySave(order, save);
  }

  static async updateLines(changes) {
    const lines = await lockLines(changes);
    for (const [at, line] of lines.entries()) await update(line, { quantity: changes[at].quantity });
    return lines.map(stampOf);
  }

  static async removeLines(given) {
    for (const line of await lockLines(given)) await repo(Line).delete(line);
  }

  static async revise({ id, status, quantity, add }) {
    const order = await lockOrder(id);
    const lines = await repo(Line).find({ where: { orderId: id } });
    const saved = await applySave(order, {
      status,
      add,
      change: { ...stampOf(lines[0]), quantity },
      remove: lines.at(-1),
    });
    return saved.added.id;
  }
}

const allowed = Allow.authenticated;
const [read, write] = [() => ({ allowed, transactional: false }), () => ({ allowed })];
describeBackendMethods(Orders, {
  detail: read(),
  list: read(),
  lines: read(),
  insert: write(),
  saveOrder: write(),
  updateLines: write(),
  removeLines: write(),
  revise: write(),
});
