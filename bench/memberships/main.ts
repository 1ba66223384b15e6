// Times `detail` and `edit` under membership rules against the same under a claim, with 1,000 organisations.
// node --import tsx bench/memberships/main.ts [--rounds 9] [--warm-up 3000]
import { deepEqual, equal, rejects } from 'node:assert/strict';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { connect } from '../../client/index.js';
import { createTestDatabase } from '../../test/support/database.js';
import { serveFromSource, withCleanUp } from '../exposed-gateway.js';
import { median } from '../harness/median.js';
import { Customer, Line, Order } from './model.js';
import { ORGANISATIONS, rules, sql } from './schema.js';

const { values: flags } = parseArgs({
  options: { rounds: { type: 'string', default: '9' }, 'warm-up': { type: 'string', default: '3000' } },
});
const USERS = 16;
const TURN_MS = 250;
const TARGET = 1.2;

type Operation = () => Promise<unknown>;
type Workloads = Record<'detail' | 'edit', Operation>;

/** Each operation is by the next user, on the next of their orders. */
async function workloadsAt(url: string, side: number, closers: Array<() => unknown>): Promise<Workloads> {
  const users = await Promise.all(
    Array.from({ length: USERS }, async (_, at) => {
      const client = connect({ url, entities: [Customer, Order, Line] });
      closers.push(() => client.close());
      const id = at + 1;
      await client.login(String(id), 'password');
      const orders = () => client.context().query(Order);
      const detail = (key: number) => orders().where({ id: key }).include('customer').include('lines').first();
      const context = client.context();
      const order = await context
        .query(Order)
        .where({ id: id + side * ORGANISATIONS })
        .single();

      const found = await detail(id);
      deepEqual([found?.customer.id, found?.lines.length], [id, 5]);
      equal(await detail(id + 500), null);
      const other = client.context();
      Object.assign(await other.query(Order).where({ id }).single(), { orgId: id + 100 });
      await rejects(other.save(), { code: 'FORBIDDEN' });
      return { id, detail, context, order };
    }),
  );
  let count = 0;
  const next = () => users[count++ % USERS] as (typeof users)[number];
  return {
    detail() {
      const { id, detail } = next();
      return detail(id + (count % 49) * ORGANISATIONS);
    },
    edit() {
      const { context, order } = next();
      order.note = `Note ${count}`;
      return context.save();
    },
  };
}

async function turn(operation: Operation): Promise<number> {
  const times: number[] = [];
  for (const end = performance.now() + TURN_MS; performance.now() < end || times.length < USERS; ) {
    const start = performance.now();
    await operation();
    times.push(performance.now() - start);
  }
  return median(times);
}

await withCleanUp(async (scope) => {
  const database = await createTestDatabase(scope, sql);
  const folder = await mkdtemp(join(tmpdir(), 'tierwire-memberships-'));
  scope.teardown(() => rm(folder, { recursive: true }));
  const model = fileURLToPath(new URL('model.ts', import.meta.url));
  const sides: Workloads[] = [];
  for (const [name, entities] of Object.entries(rules)) {
    const memberships = { org: { entity: 'Membership', user: 'userId', of: 'orgId', role: 'role' } };
    const security = { login: { module: model }, ...(name === 'membership' && { memberships }) };
    const file = join(folder, `${name}.yaml`);
    await writeFile(file, JSON.stringify({ database: { url: database.url }, modules: [model], security, entities }));
    const gateway = await serveFromSource(['--config', file]);
    scope.teardown(() => gateway.stop());
    const closers: Array<() => unknown> = [];
    scope.teardown(() => Promise.all(closers.map((close) => close())));
    sides.push(await workloadsAt(gateway.url, sides.length, closers));
  }

  for (const workload of ['detail', 'edit'] as const) {
    for (let done = 0; done < Number(flags['warm-up']); done++) for (const side of sides) await side[workload]();
    const [claim, membership] = [[], []] as [number[], number[]];
    for (let round = 0; round < Number(flags.rounds); round++) {
      for (const at of round % 2 ? [1, 0] : [0, 1])
        (at ? membership : claim).push(await turn((sides[at] as Workloads)[workload]));
    }
    const ratios = membership.map((time, round) => time / (claim[round] as number));
    const [ratio, least, most] = [median(ratios), Math.min(...ratios), Math.max(...ratios)];
    console.log(
      `${workload}: ${median(claim).toFixed(2)} ms under a claim, ${median(membership).toFixed(2)} ms under memberships; ` +
        `ratio ${ratio.toFixed(2)} (${least.toFixed(2)} to ${most.toFixed(2)}), target ${TARGET} ${ratio <= TARGET ? 'met' : 'missed'}`,
    );
  }
});
