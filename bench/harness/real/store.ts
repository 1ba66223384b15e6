import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { TENANT } from '../../contenders/contract.js';
import type { Line, Order, OrderDetail } from '../../contenders/real-contract.js';
import { OTHER_TENANT } from './schema.js';

const BLOCK_TIMEOUT_MS = 10_000;

const orders = `
  select o.id, o.tenant_id as "tenantId", status, note, placed_at as "placedAt", changed_at as "changedAt", o.version,
    to_jsonb(c) - 'tenant_id' || jsonb_build_object('tenantId', c.tenant_id) as customer
  from orders o join customers c on c.id = o.customer_id`;
const lineColumns = 'l.id, product, quantity, price, l.changed_at as "changedAt", l.version';

/** A statement that interferes with a save, and the one that takes it back. */
export type Interference = [apply: string, undo: string];

export const staleRow = (table: string, id: number): Interference => [
  `update ${table} set version = version + 1 where id = ${id}`,
  `update ${table} set version = version - 1 where id = ${id}`,
];

/** `key` is a number or a subquery. The version stays, so that only the tenant rule can refuse the row. */
export const givenAway = (table: string, key: number | string): Interference => [
  `update ${table} set tenant_id = ${OTHER_TENANT} where id = (${key})`,
  `update ${table} set tenant_id = ${TENANT} where id = (${key})`,
];

/** The real model's tables as they are, over connections that no contender has a part in. */
export class Store {
  private readonly pool: pg.Pool;

  constructor(connectionString: string) {
    this.pool = new pg.Pool({ connectionString });
  }

  async rows<Row extends object>(text: string, ...values: unknown[]): Promise<Row[]> {
    return (await this.pool.query<Row>(text, values)).rows;
  }

  firstOrders(count: number): Promise<Order[]> {
    return this.rows(`${orders} where o.tenant_id = ${TENANT} order by o.id limit $1`, count);
  }

  linesAfter(after: number, count: number): Promise<Line[]> {
    const own = `order_lines l join orders o on o.id = l.order_id and o.tenant_id = ${TENANT}`;
    return this.rows(`select ${lineColumns} from ${own} where l.id > $1 order by l.id limit $2`, after, count);
  }

  /** In the order of `ids`. */
  async details(ids: readonly number[]): Promise<OrderDetail[]> {
    const found = await this.rows<Order>(`${orders} where o.id = any($1) order by array_position($1, o.id)`, ids);
    const details = new Map(found.map((order) => [order.id, { ...order, lines: [] as Line[] }]));
    const lines = await this.rows<Line & { parent: number }>(
      `select order_id as parent, ${lineColumns} from order_lines l where order_id = any($1) order by id`,
      ids,
    );
    for (const { parent, ...line } of lines) details.get(parent)?.lines.push(line);
    return [...details.values()];
  }

  async detail(id: number): Promise<OrderDetail> {
    const [order] = await this.details([id]);
    if (!order) throw new Error(`The database has no order ${id}.`);
    return order;
  }

  /** Changes with any committed write, since that gives a row another `xmin` or takes it away. */
  fingerprint(): Promise<object[]> {
    const of = (table: string): string => `select count(*), sum(xmin::text::bigint) from ${table}`;
    return this.rows(`${of('orders')} union all ${of('order_lines')}`);
  }

  async during<T>([apply, undo]: Interference, work: () => Promise<T>): Promise<T> {
    await this.rows(apply);
    try {
      return await work();
    } finally {
      await this.rows(undo);
    }
  }

  /** Commits the statement only once `work` waits for its lock: after `work` has read, and before it writes. */
  async overtake(statement: string, work: () => Promise<unknown>): Promise<PromiseSettledResult<unknown>> {
    const rival = await this.pool.connect();
    try {
      await rival.query(`begin; ${statement}`);
      const outcome = Promise.allSettled([work()]);
      const waiting = 'select from pg_locks where not granted and pg_backend_pid() = any(pg_blocking_pids(pid))';
      const end = Date.now() + BLOCK_TIMEOUT_MS;
      while (!(await rival.query(waiting)).rowCount) {
        if (Date.now() > end) throw new Error('The save never waited for the row that it changes.');
        await setTimeout(5);
      }
      await rival.query('commit');
      return (await outcome)[0];
    } finally {
      rival.release(true);
    }
  }
}
