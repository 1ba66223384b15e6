import type { Workload } from './catalogue.js';
import type { Database } from './database.js';
import { median } from './median.js';
import type { RunningContender } from './running-contender.js';
import { runWrk } from './wrk.js';

/** Wraps each stretch of timed work, so that a profile holds no groundwork. `timed` gives its count of requests. */
type Around = (timed: () => Promise<number>) => Promise<void>;

/** Drives one contender through one workload. */
export interface Runner {
  /** Untimed, before each turn. */
  prepare(): Promise<void>;
  /** Fails on a wrong answer, and gives the bytes received. */
  check(): Promise<number>;
  warmUp(operations: number, mostMilliseconds: number): Promise<unknown>;
  /** Takes one turn, and gives its milliseconds or its requests a second. */
  measure(around: Around): Promise<number>;
}

async function wrkRunner({ client }: RunningContender): Promise<Runner> {
  const exchange = await client.ask('recordCall');
  return {
    prepare: async () => {},
    check: () => runWrk(exchange, true).then(() => exchange.reply.byteLength),
    warmUp: () => runWrk(exchange, false),
    async measure(around) {
      let rate = 0;
      await around(async () => (rate = await runWrk(exchange, false)));
      return rate;
    },
  };
}

function clientRunner(workload: Workload, { client, scale }: RunningContender, database: Database): Runner {
  const { milliseconds, leastOperations } = workload.turn;
  return {
    async prepare() {
      if (workload.writes) await database.reset();
      await client.ask('prepare', workload.id, scale);
    },
    check: () => client.ask('check'),
    warmUp: (operations, mostMilliseconds) => client.ask('warmUp', operations, mostMilliseconds),
    async measure(around) {
      let durations: number[] = [];
      const time = (...minimums: [milliseconds: number, operations: number]) =>
        around(async () => {
          const more = await client.ask('time', ...minimums);
          durations = durations.concat(more);
          return more.length * (workload.requestsPerOperation ?? 1);
        });
      const end = performance.now() + milliseconds;
      // An operation with groundwork is timed one at a time. Any other takes the whole turn in one stretch.
      while (durations.length < leastOperations || performance.now() < end)
        await ((await client.ask('setUp')) ? time(0, 1) : time(milliseconds, leastOperations));
      if (!workload.requestsPerOperation) return median(durations);
      return (durations.length * workload.requestsPerOperation * 1000) / durations.reduce((sum, each) => sum + each);
    },
  };
}

export async function runnerOf(workload: Workload, contender: RunningContender, database: Database): Promise<Runner> {
  return workload.id === 'call' ? wrkRunner(contender) : clientRunner(workload, contender, database);
}
