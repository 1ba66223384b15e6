import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import t from 'tap';
import { keepOffline, type OfflineStore } from '../../client/index.js';
import { Company, Employee, entities } from '../support/staffing.js';
import { startOfflineGateway } from './offline-support.js';
import { faultyNetwork } from './support.js';

t.setTimeout(280_000);

const { connect, query } = await startOfflineGateway(t);
const never = new Promise<never>(() => {});

/** After `crash`, nothing more of it reaches the store or the gateway, and no reply reaches it. */
async function startProgram(records: Map<string, Uint8Array>, state: 'up' | 'down' | 'deaf', errors: unknown[]) {
  let alive = true;
  const whileAlive =
    (work) =>
    async (...args) => {
      const result = await (alive ? work(...args) : never);
      return alive ? result : never;
    };
  const store: OfflineStore = {
    list: whileAlive(() => [...records.keys()]),
    read: whileAlive((name) => records.get(name)),
    write: whileAlive((name, bytes) => records.set(name, bytes)),
    remove: whileAlive((name) => records.delete(name)),
    lock: whileAlive(() => () => {}),
  };
  const network = faultyNetwork();
  const client = connect({ entities, fetch: whileAlive(network.fetch), retryFor: 0 });
  await client.login('ada', 'any');
  network.state = state;
  const ctx = client.context();
  const offline = keepOffline(ctx, { store, onError: (error) => errors.push(error) });
  await offline.flush();
  return { network, ctx, offline, crash: () => (alive = false) };
}

const kinds = ['hire', 'found', 'rename', 'rename', 'dismiss', 'save', 'save', 'wait', 'network', 'crash'] as const;
const steps = fc.array(fc.tuple(fc.constantFrom(...kinds), fc.nat(11)), { minLength: 15, maxLength: 40 });
let runs = 0;

async function play(script: Array<[(typeof kinds)[number], number]>) {
  const run = `run${++runs}`;
  const records = new Map<string, Uint8Array>();
  const errors: unknown[] = [];
  const expected = new Map<string, string>();
  let program = await startProgram(records, 'up', errors);
  let known: Employee[] = [];
  for (const [at, [kind, choice]] of script.entries()) {
    const { ctx, network, offline } = program;
    const chosen = known[choice % known.length];
    if (kind === 'hire' || kind === 'found') {
      const email = `${run}.${at}@example.com`;
      const company = kind === 'found' && ctx.create(Company, { name: email, projectId: 1 });
      known.push(ctx.create(Employee, { name: 'A', email, ...(company ? { company } : { companyId: 1 }) }));
      expected.set(email, 'A');
    } else if (kind === 'rename' && chosen) {
      expected.set(chosen.email!, (chosen.name = 'ABC'[at % 3]!));
    } else if (kind === 'dismiss' && chosen) {
      expected.delete(chosen.email!);
      known = known.filter((other) => other !== chosen);
      ctx.remove(chosen);
    } else if (kind === 'save') {
      const saving = ctx.save().catch(() => {});
      if (choice % 2) await saving;
    } else if (kind === 'wait') {
      await new Promise((resolve) => setTimeout(resolve, choice));
    } else if (kind === 'network') {
      network.state = (['up', 'down', 'deaf'] as const)[choice % 3]!;
    } else if (kind === 'crash') {
      await offline.flush();
      program.crash();
      program = await startProgram(records, network.state, errors);
      known = program.ctx
        .changes()
        .flatMap(({ entity, state }) => (entity instanceof Employee && state !== 'deleted' ? entity : []));
    }
  }
  program.network.state = 'up';
  await program.offline.replay();
  await program.ctx.save();
  await program.offline.close();
  const rows = await query(`select email, name from employees where email like '${run}.%'`);
  const companies = await query(`select name from companies where name like '${run}.%'`);
  deepStrictEqual(rows.map(({ email, name }) => [email, name]).sort(), [...expected].sort());
  deepStrictEqual(
    [companies.length, errors, records.size],
    [script.filter(([kind]) => kind === 'found').length, [], 0],
  );
}

t.test('whatever the network does and whenever the program dies, every edit arrives once', async (t) => {
  await t.resolves(fc.assert(fc.asyncProperty(steps, play), { seed: 1, numRuns: 25, endOnFailure: true }));
});
