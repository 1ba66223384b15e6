// A fork per request, with the tenant in its filters. Reads are joined, and the unit of work batches the writes.
import { LockMode, MikroORM } from '@mikro-orm/postgresql';
import { refuse } from '../../rules.js';
import { serveData } from '../../trpc/real/data-server.js';
import { Customer, Line, Order } from './entities.js';

// MikroORM writes into the options that it is given, so each query gets its own.
const byKey = () => ({ orderBy: { id: 'asc' } });
// MikroORM's deletes and batched updates have no version in their WHERE, so the read before them locks the lines.
const locked = () => ({ lockMode: LockMode.PESSIMISTIC_WRITE, lockTableAliases: ['l0'] });
const stampOf = (entity) => entity && { id: entity.id, version: entity.version, changedAt: entity.changedAt };

/** The stored lines in the order given, each at the version given. */
async function lockLines(em, given) {
  if (!given.length) return [];
  const found = await em.find(
    Line,
    given.map(({ id }) => id),
    locked(),
  );
  const lines = new Map(found.map((line) => [line.id, line]));
  refuse(given.some(({ id, version }) => lines.get(id)?.version !== version) && 'A line is stale or hidden.');
  return given.map(({ id }) => lines.get(id));
}

async function saveOrder(em, { id, version, status, change, remove, add }) {
  const order = await em.findOneOrFail(Order, id, status && { lockMode: LockMode.OPTIMISTIC, lockVersion: version });
  const lines = await lockLines(em, [change, remove].filter(Boolean));
  if (status) order.status = status;
  const changed = change && Object.assign(lines[0], { quantity: change.quantity });
  if (remove) em.remove(lines.at(-1));
  const added = add && em.create(Line, { ...add, order });
  await em.flush();
  return { order: status && stampOf(order), changed: stampOf(changed), added: stampOf(added) };
}

async function revise(em, { id, status, quantity, add }) {
  const order = await em.findOneOrFail(Order, id);
  const lines = await em.find(Line, { order }, { ...byKey(), ...locked() });
  order.status = status;
  lines[0].quantity = quantity;
  em.remove(lines.at(-1));
  const added = em.create(Line, { ...add, order });
  await em.flush();
  return added.id;
}

async function insert(em, given, tenant) {
  // Filters do not apply to inserts.
  refuse(given.some(({ tenantId }) => tenantId !== tenant) && "An order is another tenant's.");
  const customerIds = [...new Set(given.map(({ customerId }) => customerId))];
  refuse((await em.count(Customer, customerIds)) !== customerIds.length && "A customer is another tenant's.");
  const orders = given.map(({ customerId, ...values }) => em.create(Order, { ...values, customer: customerId }));
  await em.flush();
  return orders.map(({ id, lines }) => ({ id, lineIds: lines.getIdentifiers() }));
}

async function updateLines(em, changes) {
  const lines = await lockLines(em, changes);
  for (const [at, line] of lines.entries()) line.quantity = changes[at].quantity;
  await em.flush();
  return lines.map(stampOf);
}

async function removeLines(em, given) {
  await em.remove(await lockLines(em, given)).flush();
}

export async function serve(clientUrl, account) {
  const orm = await MikroORM.init({
    clientUrl,
    entities: [Customer, Order, Line],
    loadStrategy: 'joined',
  });
  const request = (work) => (tenantId, input) => {
    const em = orm.em.fork();
    em.setFilterParams('tenant', { tenantId });
    return work(em, input, tenantId);
  };
  // `em.transactional` would fork again and flush a second time.
  const transactional = (work) =>
    request(async (em, ...rest) => {
      await em.begin();
      try {
        const result = await work(em, ...rest);
        await em.getConnection().commit(em.getTransactionContext());
        return result;
      } catch (error) {
        await em.rollback();
        throw error;
      }
    });
  return serveData(account, {
    detail: request((em, id) => em.findOne(Order, id, { populate: ['customer', 'lines'] })),
    list: request((em, limit) => em.findAll(Order, { ...byKey(), limit, populate: ['customer'] })),
    lines: request((em, { after, count }) => em.find(Line, { id: { $gt: after } }, { ...byKey(), limit: count })),
    insert: request(insert),
    saveOrder: transactional(saveOrder),
    updateLines: transactional(updateLines),
    removeLines: transactional(removeLines),
    revise: transactional(revise),
  });
}
