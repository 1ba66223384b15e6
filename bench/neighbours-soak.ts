// One greedy caller among fifty, on a gateway with a heap of 256 MB. docs/performance.md has the method.
// node --import tsx bench/neighbours-soak.ts [--seconds 20] [--rate 100] [--only reads,saves]
import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { setPriority, tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { stringify } from 'yaml';
import { type Client, connect } from '../client/index.js';
import { createTestDatabase } from '../test/support/database.js';
import { serveFromSource, withCleanUp } from './exposed-gateway.js';
import { CALLERS, sql } from './neighbours/app.js';

const WAYS = ['slow', 'holding', 'value', 'reads', 'saves', 'flood'];
const REFUSALS = ['LIMIT_EXCEEDED', 'UNAVAILABLE', 'TIMEOUT'];
const MOST_RATIO = 3;

const { values } = parseArgs({
  options: {
    seconds: { type: 'string', default: '20' },
    rate: { type: 'string', default: '100' },
    only: { type: 'string' },
  },
});
const seconds = Number(values.seconds);
const rate = Number(values.rate);
const phases = values.only?.split(',') ?? [...WAYS, 'all'];
const unknown = phases.find((name) => name !== 'all' && !WAYS.includes(name));
if (unknown || !(seconds > 0 && rate > 0))
  throw new Error(`Give --seconds and --rate numbers, and --only some of ${WAYS.join()},all.`);

const pathOf = (file: string): string => fileURLToPath(new URL(`neighbours/${file}`, import.meta.url));
const quantile = (sorted: number[], part: number): number => sorted[Math.floor(sorted.length * part)] ?? Number.NaN;
const problems: string[] = [];

/** A lookup, or each tenth time a lookup and a save. Gives how long it took from when it was asked for. */
async function ordinaryCall(client: Client, id: number, saves: boolean): Promise<number> {
  const started = performance.now();
  const context = client.context();
  const note = await context.find('Note', id);
  if (!note) throw new Error(`Note ${id} was not found.`);
  if (saves) {
    note.count = Number(note.count) + 1;
    await context.save();
  }
  return performance.now() - started;
}

/** Calls go out on a schedule, whether or not earlier ones are answered, so a stall counts for as long as it lasts. */
async function measure(url: string, clients: Client[], duration: number, perSecond = rate): Promise<number[]> {
  const calls: Array<Promise<number>> = [];
  const checks: Array<Promise<unknown>> = [];
  const saving = new Set<Client>();
  const start = performance.now();
  for (let count = 0; count < duration * perSecond; count++) {
    const early = start + (count * 1000) / perSecond - performance.now();
    if (early > 0) await sleep(early);
    const at = count % clients.length;
    const client = clients[at] as Client;
    // Two saves of one row at once would conflict.
    const saves = count % 10 === 0 && !saving.has(client);
    if (saves) saving.add(client);
    calls.push(
      ordinaryCall(client, at + 2, saves)
        .catch(
          (error: unknown) => (problems.push(`An ordinary call failed: ${String(error)}`), Number.POSITIVE_INFINITY),
        )
        .finally(() => saves && saving.delete(client)),
    );
    if (count % perSecond === 0) checks.push(checkHealth(url));
  }
  await Promise.all(checks);
  return (await Promise.all(calls)).sort((a, b) => a - b);
}

async function checkHealth(url: string): Promise<void> {
  const status = await fetch(`${url}/health`).then((response) => response.status, String);
  if (status !== 200) problems.push(`/health gave ${status}.`);
}

/** Resolves once it has begun. Its priority is the lowest, since it stands for a client on another machine. */
async function startGreedy(url: string, ways: string[]): Promise<() => Promise<Record<string, number>>> {
  const args = ['--import', 'tsx', pathOf('greedy.ts'), url, ways.join(), String(seconds)];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  if ((await lines.next()).done || !child.pid) throw new Error('The greedy caller did not start.');
  setPriority(child.pid, 19);
  return async () => JSON.parse(String((await lines.next()).value)) as Record<string, number>;
}

await withCleanUp(async (scope) => {
  const database = await createTestDatabase(scope, sql);
  const folder = mkdtempSync(join(tmpdir(), 'tierwire-soak-'));
  scope.teardown(() => rmSync(folder, { recursive: true }));
  const settings = {
    database: { url: database.url, introspect: true },
    security: { login: { module: pathOf('app.ts') } },
    entities: { '*': { read: 'authenticated', write: 'authenticated' } },
    log: { level: 'warn' },
  };
  const config = join(folder, 'tierwire.yaml');
  writeFileSync(config, stringify(settings));
  const gateway = await serveFromSource(['--config', config], ['--max-old-space-size=256']);
  scope.teardown(() => gateway.stop());
  const { url } = gateway;
  const clients = Array.from({ length: CALLERS - 1 }, (_, at) => connect({ url, channel: at % 2 ? 'socket' : 'http' }));
  for (const [at, client] of clients.entries()) {
    scope.teardown(() => client.close());
    await client.login(`user${at}`, 'any');
  }

  await measure(url, clients, 6, 5 * rate);
  console.log('Greedy in   Median without   with   Ratio   p95 with   Its outcomes');
  for (const phase of phases) {
    const without = quantile(await measure(url, clients, seconds / 4), 0.5);
    const finish = await startGreedy(url, phase === 'all' ? WAYS : [phase]);
    const times = await measure(url, clients, seconds);
    const outcomes = await finish();
    const ratio = quantile(times, 0.5) / without;
    const milliseconds = (time: number, width: number): string => `${time.toFixed(1)} ms`.padStart(width);
    const figures = [milliseconds(without, 14), milliseconds(quantile(times, 0.5), 8), ratio.toFixed(2).padStart(5)];
    console.log(phase.padEnd(9), ...figures, milliseconds(quantile(times, 0.95), 10), ` ${JSON.stringify(outcomes)}`);
    if (!(ratio <= MOST_RATIO)) problems.push(`${phase}: the others' median rose ${ratio.toFixed(1)} times.`);
    if (!Object.keys(outcomes).length)
      problems.push(`${phase}: none of the greedy caller's requests ended. Run longer.`);
    for (const outcome of Object.keys(outcomes))
      if (outcome !== 'OK' && !REFUSALS.includes(outcome)) problems.push(`${phase}: the greedy caller got ${outcome}.`);
    if (!gateway.isRunning()) throw new Error('The gateway has crashed.');
    // What it left running must not count towards the next level without it.
    const running = `select from pg_stat_activity where datname = current_database() and state <> 'idle'`;
    while ((await database.query(running)).length > 1) await sleep(200);
    await database.query('truncate imports');
  }
});
for (const problem of new Set(problems)) console.error(problem);
process.exitCode = problems.length ? 1 : 0;
