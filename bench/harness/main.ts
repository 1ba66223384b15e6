import { mkdir, writeFile } from 'node:fs/promises';
import { availableParallelism, constants, cpus } from 'node:os';
import { dirname } from 'node:path';
import { measureBundles } from './bundle.js';
import { dataContenders, variants, type Workload, type WorkloadId, workloadIds, workloadOf } from './catalogue.js';
import { cleanUp } from './clean-up.js';
import { type Comparison, printComparisons, ratiosToFloor } from './comparison.js';
import { type DatabaseServer, openDatabaseServer } from './database.js';
import { measureGrowth } from './growth.js';
import { measure } from './measure.js';
import { readOptions } from './options.js';
import { progress } from './output.js';
import { type RunningContender, startContender, stopContenders } from './running-contender.js';
import { requireWrk } from './wrk.js';

const options = readOptions();
const wanted = (id: string): boolean => options.only.includes(id);
const wantedOf = (ids: readonly WorkloadId[], prefix = ''): Workload[] =>
  ids.filter((id) => wanted(prefix + id)).map(workloadOf);
const chosen = (able: readonly string[], names = options.contenders ?? able): string[] =>
  able.filter((name) => name === 'floor' || names.includes(name));

/** A contender keeps its processes from one workload of a model to the next, as an application would. */
async function compare(
  workloads: readonly Workload[],
  server: DatabaseServer,
  distant: boolean,
): Promise<Comparison[]> {
  const started = new Map<string, RunningContender>();
  const comparisons: Comparison[] = [];
  for (const workload of workloads) {
    const id = distant ? `latency-${workload.id}` : workload.id;
    const database = await server.databaseOf(workload.model);
    const contenders: RunningContender[] = [];
    for (const name of chosen(workload.contenders)) {
      progress(`${id}: starting`);
      const contender = started.get(name) ?? (await startContender(name, database, { distant }));
      started.set(name, contender);
      contenders.push(contender);
    }
    comparisons.push({ id, workload, results: await measure(id, workload, contenders, database, options) });
  }
  await stopContenders([...started.values()]);
  return comparisons;
}

async function measureTimes(): Promise<Comparison[]> {
  if (wanted('call')) requireWrk();
  progress('Preparing the database');
  const server = await openDatabaseServer(options.database);
  const comparisons: Comparison[] = [];
  for (const model of ['real', 'plain'] as const) {
    const ofModel = (workload: Workload): boolean => workload.model === model;
    const table = [
      ...(await compare(wantedOf(workloadIds).filter(ofModel), server, false)),
      ...(await compare(wantedOf(variants.latency, 'latency-').filter(ofModel), server, true)),
    ];
    printComparisons(model === 'real' ? 'Real model' : 'Calls and plain model', table);
    comparisons.push(...table);
  }
  const names = chosen(dataContenders, options.contenders ?? ['tierwire']);
  comparisons.push(...(await measureGrowth(wantedOf(variants.growth, 'growth-'), names, server, options)));
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model ?? process.arch}`;
  console.log(`\n${machine}, Node ${process.versions.node}, PostgreSQL ${server.version}, rounds: ${options.rounds}.`);
  if (options.profile) console.log(`Profiles are in ${options.profile}. Profiling slowed Tierwire, and no one else.`);
  return comparisons;
}

let interrupted = false;
for (const signal of ['SIGINT', 'SIGTERM'] as const) {
  process.on(signal, async () => {
    interrupted = true;
    await cleanUp();
    process.exit(128 + constants.signals[signal]);
  });
}

try {
  if (options.json) await mkdir(dirname(options.json), { recursive: true });
  const comparisons = options.only.some((id) => id !== 'bundle') ? await measureTimes() : [];
  if (options.json) await writeFile(options.json, `${JSON.stringify(ratiosToFloor(comparisons), null, 2)}\n`);
  if (wanted('bundle')) await measureBundles(!!options.modules);
} catch (error) {
  progress('');
  if (!interrupted) console.error((error as Error).message);
  process.exitCode = 1;
} finally {
  await cleanUp();
}
