import { TENANT } from '../../contenders/contract.js';
import type { Calls, Contender, Data, LoadedOrder, NewOrder } from '../../contenders/plain-contract.js';
import { WAVE } from '../catalogue.js';
import type { Operation, Prepare } from '../operation.js';
import { Checks, expectSums } from './checks.js';

/** Reads every field of every object, so that laziness gains nothing. */
function touch(orders: readonly LoadedOrder[]): number {
  let sum = 0;
  for (const { id, tenantId, status, placedAt, version, customer, lines } of orders) {
    sum += id + tenantId + status.length + (placedAt.getTime() % 1000) + version;
    sum += customer.id + customer.name.length + customer.email.length + customer.city.length + customer.version;
    for (const { id, quantity, price, version, product } of lines) {
      sum += id + quantity + price.length + version;
      sum += product.id + product.name.length + product.price.length + product.version;
    }
  }
  return sum;
}

function batch(calls: Calls): Operation {
  const pairs = Array.from({ length: WAVE }, (_, at) => [at, at * 7 + 1] as const);
  const run = () => calls.addAll(pairs);
  return { run, check: async () => expectSums(pairs, await run()) };
}

function load(data: Data, checks: Checks, count: number): Operation {
  const run = async (): Promise<LoadedOrder[]> => {
    const orders = await data.load(count);
    if (Number.isNaN(touch(orders))) throw new Error('A loaded field is missing.');
    return orders;
  };
  return { run, check: async () => checks.loaded(await run(), count) };
}

function insert(data: Data, checks: Checks, count: number, linesEach: number): Operation {
  const orders: NewOrder[] = Array.from({ length: count }, (_, order) => ({
    tenantId: TENANT,
    customerId: 1 + ((order * 37) % 1000),
    status: 'open',
    placedAt: new Date(Date.UTC(2025, 0, 1) + order * 60_001),
    lines: Array.from({ length: linesEach }, (_, line) => ({
      productId: 1 + ((order + line * 11) % 100),
      quantity: 1 + line,
      price: `${1 + order}.25`,
    })),
  }));
  const run = () => data.insert(orders);
  return { run, check: async () => checks.inserted(orders, await run()) };
}

async function update(data: Data, checks: Checks, count: number): Promise<Operation> {
  const edited = await data.edit(count);
  let saves = 0;
  const quantityAt = (at: number): number => 10 + at + saves;
  const run = async (): Promise<void> => {
    saves++;
    for (const [at, line] of edited.lines.entries()) line.quantity = quantityAt(at);
    await edited.save();
  };
  return {
    run,
    async check() {
      await run();
      const expected = Array.from({ length: count }, (_, at) => ({
        id: at + 1,
        quantity: quantityAt(at),
        version: 1 + saves,
      }));
      await checks.updated(edited.lines, expected);
      await checks.refusesStale(count, run);
    },
  };
}

export function plainOperations({ calls, data }: Contender, databaseUrl: string): Prepare {
  const checks = new Checks(databaseUrl);
  return async (workload, scale) => {
    if (calls && workload === 'batch') return batch(calls);
    if (data && workload === 'plain-load') return load(data, checks, 1000 * scale);
    if (data && workload === 'plain-insert') return insert(data, checks, 100 * scale, 10);
    if (data && workload === 'plain-small') return insert(data, checks, scale, 3);
    if (data && workload === 'plain-update') return update(data, checks, 1000 * scale);
    throw new Error(`This contender has no ${workload}.`);
  };
}
