import type { Profiler } from 'node:inspector';
import { join } from 'node:path';
import type { Workload } from './catalogue.js';
import type { Database } from './database.js';
import { type Entrant, probesOf, sides } from './entrant.js';
import { WAVE } from './operations.js';
import type { Options } from './options.js';
import { progress } from './output.js';
import { writeProfile } from './profile.js';
import { runWrk } from './wrk.js';

const WARM_UP_ROUNDS = 3;
/**
 * V8 compiles a function after so many calls, not after so much time. Most code of `small` runs once an operation and
 * takes some 3,000 to settle, so equal times would set a faster contender that has settled against one that has not.
 */
const warmUpOf = (id: string): [operations: number, mostMs: number] => (id === 'small' ? [1000, 10_000] : [500, 1000]);
const TURN_MS = 250;
const OPERATIONS_PER_TURN = 3;

export interface Result {
  entrant: Entrant;
  /** Milliseconds or calls a second, one figure for each timed round. */
  rounds: number[];
  bytes: number;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] as number) + (sorted[sorted.length >> 1] as number)) / 2;
}

export const ratiosOf = (result: Result, base: Result): number[] =>
  result.rounds.map((figure, round) => figure / (base.rounds[round] as number));

interface Runner {
  /** Untimed. */
  prepare(): Promise<void>;
  /** Fails on a wrong answer, and gives the bytes received. */
  check(): Promise<number>;
  warmUp(operations: number, mostMs: number): Promise<unknown>;
  measure(): Promise<number>;
}

async function runnerOf(workload: Workload, { client, scale }: Entrant, database: Database): Promise<Runner> {
  if (workload === 'call') {
    const exchange = await client.ask('recordCall');
    return {
      prepare: async () => {},
      check: () => runWrk(exchange, true).then(() => exchange.reply.byteLength),
      warmUp: () => runWrk(exchange, false),
      measure: () => runWrk(exchange, false),
    };
  }
  return {
    async prepare() {
      if (workload !== 'batch' && workload !== 'load') await database.reset();
      await client.ask('prepare', workload, scale);
    },
    check: () => client.ask('check'),
    warmUp: (operations, mostMs) => client.ask('warmUp', operations, mostMs),
    async measure() {
      const durations = await client.ask('time', TURN_MS, OPERATIONS_PER_TURN);
      if (workload !== 'batch') return median(durations);
      return (durations.length * WAVE * 1000) / durations.reduce((sum, duration) => sum + duration);
    },
  };
}

/** Checks each entrant's answer, then lets them take turns in an order that rotates every round. */
export async function race(
  id: string,
  workload: Workload,
  entrants: readonly Entrant[],
  database: Database,
  { rounds, profile }: Options,
): Promise<Result[]> {
  await database.rebuild();
  const lanes = [];
  for (const entrant of entrants) {
    progress(`${id}: checking ${entrant.name}`);
    const runner = await runnerOf(workload, entrant, database);
    await runner.prepare();
    const result: Result = { entrant, rounds: [], bytes: await runner.check() };
    lanes.push({ runner, result, server: [] as Profiler.Profile[], client: [] as Profiler.Profile[] });
  }
  const largest = entrants.findLast(({ name }) => name === 'tierwire');
  const profiledSides = workload === 'call' ? (['server'] as const) : sides;
  const warmUp = Math.min(WARM_UP_ROUNDS, rounds);
  for (let round = -warmUp; round < rounds; round++) {
    progress(round < 0 ? `${id}: warming up` : `${id}: round ${round + 1} of ${rounds}`);
    const first = (round + warmUp) % lanes.length;
    for (const lane of [...lanes.slice(first), ...lanes.slice(0, first)]) {
      const { runner, result } = lane;
      const profiled = profile && result.entrant === largest ? profiledSides : [];
      await runner.prepare();
      if (round < 0) {
        await runner.warmUp(...warmUpOf(id));
        continue;
      }
      for (const side of profiled) await probesOf(result.entrant, side).ask('startProfile');
      const figure = await runner.measure();
      for (const side of profiled) lane[side].push(await probesOf(result.entrant, side).ask('stopProfile'));
      result.rounds.push(figure);
    }
  }
  for (const lane of lanes)
    for (const side of sides)
      if (profile && lane[side].length) await writeProfile(join(profile, `${id}-${side}`), lane[side]);
  return lanes.map(({ result }) => result);
}
