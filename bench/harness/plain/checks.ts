import assert from 'node:assert/strict';
import pg from 'pg';
import type { OrderKeys } from '../../contenders/contract.js';
import type { EditedLine, LoadedOrder, NewOrder } from '../../contenders/plain-contract.js';
import { expectSame } from '../expect-same.js';

type Row = unknown[];

export function expectSums(pairs: ReadonlyArray<readonly [number, number]>, sums: number[]): void {
  expectSame(
    'sums',
    sums,
    pairs.map(([a, b]) => a + b),
  );
}

const byKey = (rows: Row[]): Row[] => rows.sort((a, b) => Number(a[0]) - Number(b[0]));

/** Holds a contender's answers against the database, over a connection of its own. */
export class Checks {
  constructor(private readonly databaseUrl: string) {}

  async loaded(orders: readonly LoadedOrder[], count: number): Promise<void> {
    const actual = orders.flatMap(({ customer, lines, ...order }) =>
      lines.map(({ product, ...line }) =>
        [
          [line.id, line.quantity, Number(line.price), line.version],
          [order.id, order.tenantId, order.status, order.placedAt, order.version],
          [customer.id, customer.name, customer.email, customer.city, customer.version],
          [product.id, product.name, Number(product.price), product.version],
        ].flat(),
      ),
    );
    const expected = await this.rows(`
      select l.id, l.quantity, l.price::float8, l.version, o.id, o.tenant_id, o.status, o.placed_at, o.version,
        c.id, c.name, c.email, c.city, c.version, p.id, p.name, p.price::float8, p.version
      from orders o join customers c on c.id = o.customer_id
        join order_lines l on l.order_id = o.id join products p on p.id = l.product_id
      where o.id <= ${count} order by l.id`);
    expectSame('loaded lines', byKey(actual), expected);
  }

  /** Each key must name the very row that was sent in its place. */
  async inserted(orders: readonly NewOrder[], keys: readonly OrderKeys[]): Promise<void> {
    const expected = orders.flatMap(({ tenantId, customerId, status, placedAt, lines }, order) =>
      lines.map(({ productId, quantity, price }, line) =>
        [
          [keys[order]?.lineIds[line], productId, quantity, price, 1],
          [keys[order]?.id, tenantId, customerId, status, placedAt, 1],
        ].flat(),
      ),
    );
    const stored = await this.rows(
      `select l.id, l.product_id, l.quantity, l.price, l.version,
         o.id, o.tenant_id, o.customer_id, o.status, o.placed_at, o.version
       from orders o join order_lines l on l.order_id = o.id where o.id = any($1) order by l.id`,
      keys.map(({ id }) => id),
    );
    expectSame('inserted lines', stored, byKey(expected));
  }

  async updated(lines: readonly EditedLine[], expected: readonly EditedLine[]): Promise<void> {
    const rowOf = ({ id, quantity, version }: EditedLine): Row => [id, quantity, version];
    expectSame('lines on the client', lines.map(rowOf), expected.map(rowOf));
    expectSame('updated lines', await this.firstLines(expected.length), expected.map(rowOf));
  }

  /** After a rival's change to the last line, `save` must fail and write nothing. */
  async refusesStale(count: number, save: () => Promise<void>): Promise<void> {
    await this.rows('update order_lines set version = version + 1 where id = $1', count);
    const before = await this.firstLines(count);
    await assert.rejects(save, 'A stale save was accepted.');
    expectSame('lines after a stale save', await this.firstLines(count), before);
  }

  private firstLines(count: number): Promise<Row[]> {
    return this.rows('select id, quantity, version from order_lines order by id limit $1', count);
  }

  private async rows(text: string, ...values: unknown[]): Promise<Row[]> {
    const db = new pg.Client({ connectionString: this.databaseUrl });
    await db.connect();
    try {
      return (await db.query({ text, values, rowMode: 'array' })).rows;
    } finally {
      await db.end();
    }
  }
}
