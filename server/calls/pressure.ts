import { TierwireError } from '../../shared/errors.js';
import type { ActiveCall } from './active-call.js';
import type { Runtime } from './runtime.js';

export const SAMPLE_MS = 250;
/** A request for a connection that outlasts this many samples shows a queue that does not clear. */
const QUEUE_SAMPLES = 12;
const LATE_MS = 500;
/** This many more late samples than punctual ones show an event loop that does not catch up. */
const LATE_SAMPLES = 10;

const causes = {
  calls: 'server.maxPendingCalls',
  pool: 'calls have long been waiting for database connections',
  loop: 'its processor cannot keep up',
};

/**
 * Decides when new calls are refused. It counts samples, not seconds: one big save blocks the event loop for long,
 * but makes only a few samples late, while too many calls make every one of them late.
 */
export class Pressure {
  /** Open streams have an allowance of their own, so that they cannot starve calls. */
  streams = 0;
  liveQueries = 0;
  readonly shed = { calls: 0, pool: 0, loop: 0 };
  private strain: 'pool' | 'loop' | undefined;
  private lateSamples = 0;
  private readonly requestsMade: number[] = [];

  constructor(private readonly runtime: Runtime) {}

  admit(call: ActiveCall): void {
    const { calls, settings } = this.runtime;
    const most = settings.server.maxPendingCalls;
    // Live queries are bounded by live.maxSubscriptions instead.
    const opensStream = call.extras.credit !== undefined && call.destination !== '$live';
    const full = calls.size - this.streams - this.liveQueries >= most || (opensStream && this.streams >= most);
    const cause = full ? 'calls' : this.strain;
    if (!cause) return;
    this.shed[cause]++;
    const message = `The gateway is overloaded (${causes[cause]}). Nothing ran; try again shortly.`;
    throw new TierwireError('UNAVAILABLE', message);
  }

  countStream(call: ActiveCall, change: 1 | -1): void {
    this[call.destination === '$live' ? 'liveQueries' : 'streams'] += change;
  }

  /** To be called every `SAMPLE_MS`, with the milliseconds by which this call is late. */
  sample(delay: number): void {
    const { made, answered } = this.runtime.pool.requests;
    const madeEarlier = this.requestsMade.push(made) > QUEUE_SAMPLES ? (this.requestsMade.shift() ?? 0) : 0;
    this.lateSamples = Math.max(0, Math.min(LATE_SAMPLES, this.lateSamples + (delay >= LATE_MS ? 1 : -1)));
    this.strain = answered < madeEarlier ? 'pool' : this.lateSamples === LATE_SAMPLES ? 'loop' : undefined;
  }
}

const pressures = new WeakMap<Runtime, Pressure>();

export function pressureOf(runtime: Runtime): Pressure {
  let pressure = pressures.get(runtime);
  if (!pressure) pressures.set(runtime, (pressure = new Pressure(runtime)));
  return pressure;
}
