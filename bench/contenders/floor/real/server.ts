// Hand-written pg and MessagePack: prepared statements between begin and commit, with every check in their SQL.
import pg from 'pg';
import { authenticator } from '../../bearer.js';
import type { Serve } from '../../contract.js';
import type { Revision } from '../../real-contract.js';
import { type OrderSave, type OrderSaved, orderSaveOf } from '../../untracked-session.js';
import { messagePackServer } from '../http-server.js';
import { prepared, transaction } from '../postgres.js';
import type { ChangeColumns, KeyColumns, LineColumns, OrderColumns } from './rows.js';
import { statements } from './statements.js';

const rows = prepared(statements);

/** Fails unless the statement affects `count` rows, and gives the keys that it returns. */
async function write(db: pg.PoolClient, name: keyof typeof statements, count: number, ...values: unknown[]) {
  const result = await db.query<[number]>({ name, text: statements[name], values, rowMode: 'array' });
  if (result.rowCount !== count) throw new Error("A row is stale, breaks a rule or is another tenant's.");
  return result.rows.map((row) => row[0]);
}

async function saveOrder(db: pg.PoolClient, tenant: number, save: OrderSave): Promise<OrderSaved> {
  const { id, version, status, change, remove, add } = save;
  const changedAt = new Date();
  const saved: OrderSaved = {};
  if (status) {
    await write(db, 'updateOrder', 1, tenant, changedAt, id, version, status);
    saved.order = { id, version: version + 1, changedAt };
  }
  if (remove) await write(db, 'deleteLine', 1, tenant, remove.id, remove.version);
  if (change) {
    await write(db, 'updateLine', 1, tenant, changedAt, change.id, change.version, change.quantity);
    saved.changed = { id: change.id, version: change.version + 1, changedAt };
  }
  if (add) {
    const [key] = await write(db, 'insertLine', 1, tenant, changedAt, id, add.product, add.quantity, add.price);
    saved.added = { id: key as number, version: 1, changedAt };
  }
  return saved;
}

async function revise(pool: pg.Pool, tenant: number, id: number, revision: Revision): Promise<number | undefined> {
  const found = await rows<[orderVersion: number, id: number, version: number]>(pool, 'versions', tenant, id);
  if (!found[0]) throw new Error(`There is no order ${id}.`);
  const order = { id, version: found[0][0], lines: found.map(([, id, version]) => ({ id, version })) };
  const save = orderSaveOf(order, { ...revision, removeLast: true });
  return (await transaction(pool, (db) => saveOrder(db, tenant, save))).added?.id;
}

async function insert(db: pg.PoolClient, tenant: number, orders: OrderColumns, [positions, ...rest]: LineColumns) {
  const changedAt = new Date();
  const orderIds = await write(db, 'insertOrders', orders[0].length, tenant, changedAt, ...orders);
  const parents = positions.map((position) => orderIds[position]);
  return [orderIds, await write(db, 'insertLines', parents.length, changedAt, parents, ...rest)];
}

export const serve: Serve = (connectionString, account) => {
  const pool = new pg.Pool({ connectionString, idleTimeoutMillis: 0 });
  const tenantOf = authenticator(account);
  const { app, route } = messagePackServer();
  const signedIn = <Body>(path: string, answer: (tenant: number, body: Body) => unknown): void =>
    route(path, (body: Body, request) => answer(tenantOf(request), body));
  const transactional = <Body>(
    path: string,
    work: (db: pg.PoolClient, tenant: number, body: Body) => Promise<unknown>,
  ) => signedIn(path, (tenant, body: Body) => transaction(pool, (db) => work(db, tenant, body)));

  signedIn('/detail', (tenant, id: number) =>
    Promise.all([rows(pool, 'order', tenant, id), rows(pool, 'linesOfOrder', tenant, id)]),
  );
  signedIn('/list', (tenant, count: number) => rows(pool, 'firstOrders', tenant, count));
  signedIn('/lines', (tenant, range: [number, number]) => rows(pool, 'linesAfter', tenant, ...range));
  signedIn('/revise', (tenant, body: [number, Revision]) => revise(pool, tenant, ...body));
  transactional('/save-order', saveOrder);
  transactional('/insert', (db, tenant, body: [OrderColumns, LineColumns]) => insert(db, tenant, ...body));
  transactional('/update', async (db, tenant, columns: ChangeColumns) => {
    const changedAt = new Date();
    await write(db, 'updateLines', columns[0].length, tenant, changedAt, ...columns);
    return changedAt;
  });
  transactional('/remove', (db, tenant, keys: KeyColumns) => write(db, 'deleteLines', keys[0].length, tenant, ...keys));
  return app.listen({ host: '127.0.0.1', port: 0 });
};
