import { getHeapStatistics } from 'node:v8';
import { TierwireError } from '../../shared/errors.js';
import { Contention } from './contention.js';
import { CONTENTION_MS, type GatewayLimits, LONE_SHARE, leavingATenth, MEMORY_WAIT_MS, PACE } from './defaults.js';
import { type Demand, FairShare, type WaitOptions, type Withdrawal } from './fair-share.js';
import { Pacer } from './pacer.js';

export const memoryBusy = (): TierwireError =>
  new TierwireError('UNAVAILABLE', "The gateway's memory is in use (limits.totalMemory). Try again shortly.");

const waitLimit = {
  milliseconds: MEMORY_WAIT_MS,
  late: () =>
    new TierwireError(
      'UNAVAILABLE',
      'The gateway is busy with large requests (limits.totalMemory). Nothing ran; try again shortly.',
    ),
};

/** Holds results that its owner may have dropped by now. */
export interface Settled {
  readonly settled: number;
  writeOff(bytes: number): void;
}

/** The memory of all requests in progress, shared out by caller. Each part of it is held by a `MemoryClaim`. */
export class Memory {
  /** Estimated bytes of heap. */
  readonly heap: FairShare;
  /** Requests as they arrived, outside the heap. Were they part of it, they could leave each other no room to decode. */
  readonly bodies: FairShare;
  /** The most that one request can ever have. */
  readonly largest: number;
  readonly pacer = new Pacer();
  readonly settled = new Set<Settled>();
  private readonly contention = new Contention(CONTENTION_MS.memory, () => this.heap.serve());

  constructor(readonly limits: GatewayLimits) {
    const { totalMemory, requestBytes } = limits;
    this.heap = new FairShare(totalMemory, (demand) => leavingATenth(demand) && !this.mustMakeWay(demand));
    this.bodies = new FairShare(Math.max(Math.floor(totalMemory / 2), 2 * requestBytes), leavingATenth);
    this.largest = Math.floor(totalMemory * LONE_SHARE);
  }

  tryTake(caller: string, bytes: number): boolean {
    const { heap } = this;
    return heap.tryTake(caller, bytes) || (this.writeOffCollected() && heap.tryTake(caller, bytes));
  }

  /** How a request waits for `bytes`. A large one also waits for its caller's rest to end. */
  waitOptions(caller: string, bytes: number, withdrawals: Set<Withdrawal>): WaitOptions {
    return { limit: waitLimit, withdrawals, isReady: () => bytes < PACE.largeBytes || !this.pacer.mustRest(caller) };
  }

  /** As `Pacer.sample`. */
  sample(elapsed: number, busy: number): void {
    this.pacer.sample(elapsed, busy);
    if (this.heap.waiting) this.writeOffCollected();
    this.heap.serve();
    this.bodies.serve();
  }

  /** For a call that is refused memory because others have it. */
  crowdedOut(caller: string): TierwireError {
    if (!this.isGreedy(caller)) this.contention.note(caller);
    return memoryBusy();
  }

  /** Whether the caller would have more than half. */
  isGreedy(caller: string, more = 0): boolean {
    return this.heap.heldBy(caller) + more > this.heap.capacity / 2;
  }

  tooLarge(): TierwireError {
    const message = `This would take more memory than one caller may have of ${this.heap.capacity} bytes (limits.totalMemory). Ask for less at a time, or stream it.`;
    return new TierwireError('LIMIT_EXCEEDED', message);
  }

  /** Rows cannot wait half read, so a greedy caller has to make way before the one that it crowded out tries again. */
  private mustMakeWay({ caller, amount }: Demand): boolean {
    return this.contention.binds(caller) && this.isGreedy(caller, amount);
  }

  /**
   * A service may read page after page and keep none, and nothing tells us. But all that is kept cannot be more than
   * the heap holds, so the excess has been collected.
   */
  private writeOffCollected(): boolean {
    let total = 0;
    for (const { settled } of this.settled) total += settled;
    const gone = total && 1 - getHeapStatistics().used_heap_size / total;
    if (gone <= 0) return false;
    for (const holder of this.settled) holder.writeOff(Math.floor(holder.settled * gone));
    return true;
  }
}
