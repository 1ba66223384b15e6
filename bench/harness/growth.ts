import { targets, type Workload } from './catalogue.js';
import type { Comparison } from './comparison.js';
import type { Database, DatabaseServer } from './database.js';
import { measure, type Result, ratiosOf } from './measure.js';
import { median } from './median.js';
import type { Options } from './options.js';
import { milliseconds, printTable, progress, verdict } from './output.js';
import type { Memory } from './probes.js';
import {
  probesOf,
  type RunningContender,
  type Side,
  sides,
  startContender,
  stopContenders,
} from './running-contender.js';

const SCALE = 10;
const MEMORY_SAMPLES = 3;

const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(bytes < 1e7 ? 2 : 0)} MB`;

/** Apart from the timed rounds, since it forces collections. */
async function memoryOf(
  contender: RunningContender,
  workload: Workload,
  side: Side,
  database: Database,
): Promise<Memory> {
  await database.reset();
  await contender.client.ask('prepare', workload.id, contender.scale);
  const samples: Memory[] = [];
  while (samples.length < MEMORY_SAMPLES) {
    await contender.client.ask('setUp');
    await probesOf(contender, side).ask('watchMemory');
    await contender.client.ask('time', 0, 1);
    samples.push(await probesOf(contender, side).ask('peakMemory'));
  }
  return {
    added: median(samples.map(({ added }) => added)),
    resident: Math.max(...samples.map(({ resident }) => resident)),
  };
}

async function rowsOf(workload: Workload, usual: Result, grown: Result, database: Database): Promise<string[][]> {
  const { name } = usual.contender;
  const row = (quantity: string, before: string, after: string, factor: number): string[] => {
    const target = name === 'tierwire' ? verdict(`at most ${targets.growth}`, factor <= targets.growth) : '';
    return [workload.id, name, quantity, before, after, factor.toFixed(1), target];
  };
  const timeOf = ({ rounds }: Result): string => milliseconds(median(rounds));
  const sizeOf = ({ added, resident }: Memory): string => `${megabytes(added)} (${megabytes(resident)})`;
  const rows = [row('time', timeOf(usual), timeOf(grown), median(ratiosOf(grown, usual)))];
  for (const side of sides) {
    const before = await memoryOf(usual.contender, workload, side, database);
    const after = await memoryOf(grown.contender, workload, side, database);
    rows.push(row(`${side} heap (resident)`, sizeOf(before), sizeOf(after), after.added / before.added));
  }
  return rows;
}

/** Each workload and size has fresh processes, so that a peak is its own. Gives the results at the larger size. */
export async function measureGrowth(
  workloads: readonly Workload[],
  names: string[],
  server: DatabaseServer,
  options: Options,
): Promise<Comparison[]> {
  const comparisons: Comparison[] = [];
  const rows: string[][] = [];
  for (const workload of workloads) {
    const database = await server.databaseOf(workload.model);
    const id = `growth-${workload.id}`;
    progress(`${id}: starting`);
    const contenders: RunningContender[] = [];
    for (const scale of [1, SCALE])
      for (const name of names) contenders.push(await startContender(name, database, { scale }));
    const usual = await measure(id, workload, contenders, database, options);
    const grown = usual.splice(names.length);
    progress(`${id}: memory`);
    for (const [at, result] of usual.entries())
      rows.push(...(await rowsOf(workload, result, grown[at] as Result, database)));
    comparisons.push({ id, workload, results: grown });
    await stopContenders(contenders);
  }
  printTable(['Workload', 'Contender', 'Measure', 'Usual size', `${SCALE} times`, 'Factor', 'Target'], rows);
  return comparisons;
}
