import type { Profiler } from 'node:inspector';
import { join } from 'node:path';
import { shortWarmUp, type Workload } from './catalogue.js';
import type { Database } from './database.js';
import type { Options } from './options.js';
import { progress } from './output.js';
import { writeProfile } from './profile.js';
import { runnerOf } from './runner.js';
import { probesOf, type RunningContender, sides } from './running-contender.js';

const WARM_UP_ROUNDS = 3;

export interface Result {
  contender: RunningContender;
  /** Milliseconds or requests a second, one figure for each timed round. */
  rounds: number[];
  bytes: number;
  /** Milliseconds of CPU for one request, one figure for each stretch of timed work. */
  cpu: Record<(typeof sides)[number], number[]>;
}

export const ratiosOf = (result: Result, base: Result): number[] =>
  result.rounds.map((figure, round) => figure / (base.rounds[round] as number));

/** Checks each contender's answer, then lets them take turns in an order that rotates every round. */
export async function measure(
  id: string,
  workload: Workload,
  contenders: readonly RunningContender[],
  database: Database,
  { rounds, profile, warmUp = Math.min(WARM_UP_ROUNDS, rounds) }: Options,
): Promise<Result[]> {
  await database.rebuild();
  const entries = [];
  for (const contender of contenders) {
    progress(`${id}: checking ${contender.name}`);
    const runner = await runnerOf(workload, contender, database);
    await runner.prepare();
    const result: Result = { contender, rounds: [], bytes: await runner.check(), cpu: { server: [], client: [] } };
    entries.push({ runner, result, server: [] as Profiler.Profile[], client: [] as Profiler.Profile[] });
  }
  const largest = contenders.findLast(({ name }) => name === 'tierwire');
  const profiledSides = workload.id === 'call' ? (['server'] as const) : sides;
  // With added latency or size, a warm-up by count would take minutes.
  const { operations, mostMilliseconds } = id === workload.id ? workload.warmUp : shortWarmUp;
  for (let round = -warmUp; round < rounds; round++) {
    progress(round < 0 ? `${id}: warming up` : `${id}: round ${round + 1} of ${rounds}`);
    const first = (round + warmUp) % entries.length;
    for (const entry of [...entries.slice(first), ...entries.slice(0, first)]) {
      const { runner, result } = entry;
      const profiled = profile && result.contender === largest ? profiledSides : [];
      await runner.prepare();
      if (round < 0) {
        await runner.warmUp(operations, mostMilliseconds);
        continue;
      }
      const figure = await runner.measure(async (timed) => {
        for (const side of profiled) await probesOf(result.contender, side).ask('startProfile');
        const cpuTimes = () => Promise.all(sides.map((side) => probesOf(result.contender, side).ask('cpuTime')));
        const before = await cpuTimes();
        const requests = await timed();
        const after = await cpuTimes();
        sides.forEach((side, at) => result.cpu[side].push(((after[at] ?? 0) - (before[at] ?? 0)) / requests));
        for (const side of profiled) entry[side].push(await probesOf(result.contender, side).ask('stopProfile'));
      });
      result.rounds.push(figure);
    }
  }
  for (const entry of entries)
    for (const side of sides)
      if (profile && entry[side].length) await writeProfile(join(profile, `${id}-${side}`), entry[side]);
  return entries.map(({ result }) => result);
}
