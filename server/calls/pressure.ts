import { TierwireError } from '../../shared/errors.js';
import { FairShare } from '../limits/fair-share.js';
import { leavingATenth } from '../limits/defaults.js';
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
  readonly calls: FairShare;
  /** Open streams have an allowance of their own, so that they cannot starve calls. */
  readonly streams: FairShare;
  /** They are bounded by `live.maxSubscriptions` and by memory instead. */
  liveQueries = 0;
  readonly shed = { calls: 0, pool: 0, loop: 0 };
  private strain: 'pool' | 'loop' | undefined;
  /** The callers whose own queue for connections does not clear. */
  private stalled = new Set<string>();
  private lateSamples = 0;
  private readonly tickets: number[] = [];

  constructor(private readonly runtime: Runtime) {
    const { maxPendingCalls } = runtime.settings.server;
    this.calls = new FairShare(maxPendingCalls, leavingATenth);
    this.streams = new FairShare(maxPendingCalls, leavingATenth);
  }

  admit({ origin: { callerKey, claim }, extras, destination }: ActiveCall): void {
    const { pacer } = this.runtime.memory;
    pacer.noteCall(callerKey, claim?.bytes);
    const opensStream = extras.credit !== undefined && destination !== '$live';
    const full = !this.calls.allows(callerKey) || (opensStream && !this.streams.allows(callerKey));
    const cause = full ? 'calls' : this.stalled.has(callerKey) ? 'pool' : this.strain;
    // When one caller's large work makes the loop late, that caller is about to rest.
    if (!cause || (cause === 'loop' && (pacer.busiest ?? callerKey) !== callerKey)) return;
    this.shed[cause]++;
    const message = `The gateway is overloaded (${causes[cause]}). Nothing ran; try again shortly.`;
    throw new TierwireError('UNAVAILABLE', message);
  }

  count({ origin, streaming, destination }: ActiveCall, change: 1 | -1): void {
    if (streaming && destination === '$live') this.liveQueries += change;
    else (streaming ? this.streams : this.calls).add(origin.callerKey, change);
  }

  /** To be called every `SAMPLE_MS`, with the milliseconds by which this call is late. */
  sample(delay: number): void {
    const { connections } = this.runtime.pool;
    const earlier = this.tickets.push(connections.tickets) > QUEUE_SAMPLES ? (this.tickets.shift() ?? 0) : 0;
    this.stalled = new Set(connections.waitingSince(earlier));
    this.lateSamples = Math.max(0, Math.min(LATE_SAMPLES, this.lateSamples + (delay >= LATE_MS ? 1 : -1)));
    // With more such callers than connections, the queue is everybody's.
    const jammed = this.stalled.size > connections.capacity;
    this.strain = jammed ? 'pool' : this.lateSamples === LATE_SAMPLES ? 'loop' : undefined;
  }
}

const pressures = new WeakMap<Runtime, Pressure>();

export function pressureOf(runtime: Runtime): Pressure {
  let pressure = pressures.get(runtime);
  if (!pressure) pressures.set(runtime, (pressure = new Pressure(runtime)));
  return pressure;
}
