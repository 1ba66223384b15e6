import type { ActivityReport, Failure, MethodActivity } from '../../../shared/wire/console.js';
import type { CallRecord, Runtime } from '../../calls/runtime.js';

const INTERVAL_MS = 5000;
const INTERVALS = 60;
const MOST_FAILURES = 30;

interface Tally {
  interval: number;
  calls: number;
  errors: number;
  timed: number;
  milliseconds: number;
  slowest: number;
}

const sum = (tallies: Tally[], part: keyof Tally): number => tallies.reduce((total, tally) => total + tally[part], 0);
const meanOf = (tallies: Tally[]): number | null =>
  sum(tallies, 'timed') ? sum(tallies, 'milliseconds') / sum(tallies, 'timed') : null;

function summarize(name: string, rings: Tally[][], now: number): MethodActivity {
  const intervals = Array.from({ length: INTERVALS }, (_, at) => {
    const interval = now - INTERVALS + 1 + at;
    return rings.flatMap((ring) => ring[interval % INTERVALS] ?? []).filter((tally) => tally.interval === interval);
  });
  const all = intervals.flat();
  const mean = meanOf(all);
  return {
    name,
    calls: intervals.map((tallies) => sum(tallies, 'calls')),
    errors: intervals.map((tallies) => sum(tallies, 'errors')),
    latency: intervals.map(meanOf),
    mean,
    slowest: mean === null ? null : all.reduce((most, { slowest }) => Math.max(most, slowest), 0),
  };
}

/** The last minutes of this node's calls. Only methods that exist get a name, so its size is bounded. */
export class Activity {
  private readonly rings = new Map<string, Tally[]>();
  private readonly failures: Failure[] = [];

  record({ call, resolved, milliseconds, code }: CallRecord): void {
    const { destination, method } = call;
    // Watching is no activity, and neither is the page's asking whether it needs a login.
    if (destination === '$console' && (!code || code === 'UNAUTHENTICATED')) return;
    const exists = resolved || call.rules.destinations.get(destination)?.methods.has(method);
    const name = exists ? `${destination}.${method}` : '(no such method)';
    let ring = this.rings.get(name);
    if (!ring) this.rings.set(name, (ring = []));
    const at = Date.now();
    const interval = Math.floor(at / INTERVAL_MS);
    let tally = ring[interval % INTERVALS];
    if (tally?.interval !== interval)
      tally = ring[interval % INTERVALS] = { interval, calls: 0, errors: 0, timed: 0, milliseconds: 0, slowest: 0 };
    tally.calls++;
    // A stream lasts as long as its reader likes, and cancelling is the usual way to end one.
    if (!call.streaming) {
      tally.timed++;
      tally.milliseconds += milliseconds;
      tally.slowest = Math.max(tally.slowest, milliseconds);
    }
    if (!code || (call.streaming && code === 'CANCELLED')) return;
    tally.errors++;
    const who = typeof call.user?.name === 'string' ? call.user.name : call.user?.id.toString();
    this.failures.unshift({ at, name, code, user: who, requestId: call.origin.requestId });
    this.failures.length = Math.min(this.failures.length, MOST_FAILURES);
  }

  report({ calls }: Runtime): ActivityReport {
    const now = Math.floor(Date.now() / INTERVAL_MS);
    return {
      intervalSeconds: INTERVAL_MS / 1000,
      running: [...calls].filter(({ destination }) => destination !== '$console').length,
      total: summarize('All calls', [...this.rings.values()], now),
      methods: [...this.rings]
        .map(([name, ring]) => summarize(name, [ring], now))
        .filter((method) => method.calls.some(Boolean)),
      failures: this.failures,
    };
  }
}
