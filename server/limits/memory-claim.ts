import { TierwireError } from '../../shared/errors.js';
import { type GatewayLimits, PACE } from './defaults.js';
import { checkReplySize } from './encoded-size.js';
import type { Withdrawal } from './fair-share.js';
import { HeapCost } from './heap-cost.js';
import { type Memory, type Settled } from './memory.js';
import { checkRowBytes, type RowMeter } from './row-meter.js';

/** Taken beyond what is needed, so that most rows cost no more than an addition. */
const AHEAD_BYTES = 4096;
/** Below this, a claim or a reply is not worth watching. */
export const SMALL_BYTES = 65_536;

export const callerGone = (): TierwireError => new TierwireError('CANCELLED', 'The caller has gone.');

/**
 * What one request, call or live result holds of the gateway's memory. Its maker is its first holder, and it gives
 * everything back when the last has let go. Work that goes on after that is still bounded, though not shared out.
 */
export class MemoryClaim implements RowMeter, Settled {
  /** In use. */
  bytes = 0;
  /** The part of `bytes` that service code has been given, and may have dropped. */
  settled = 0;
  /** The bytes of the rows that have come since this was last set to zero. */
  received = 0;
  /** Its rows go on to a client as they are, so they are the reply. */
  relays = false;
  /** Taken from the caller's share: `bytes`, and some to spare. */
  private granted = 0;
  /** The part of `bytes` that the pacer has heard of. */
  private noted = 0;
  private pausedAt: number | undefined;
  private holders = 1;
  private withdrawals: Set<Withdrawal> | undefined;

  /** What `request` has to spare is used first. */
  constructor(
    private readonly memory: Memory,
    readonly caller: string,
    private readonly request?: MemoryClaim,
  ) {}

  get limits(): GatewayLimits {
    return this.memory.limits;
  }

  /** To be called before the memory is taken. It throws when there is none. */
  take(bytes: number): void {
    if (this.bytes + bytes > this.granted) this.grow(bytes);
    this.bytes += bytes;
    if (this.bytes - this.noted >= PACE.largeBytes) this.noteWork();
  }

  /** Takes what is missing for it to hold `bytes`, and gives that amount. */
  cover(bytes: number): number {
    const missing = Math.max(0, bytes - this.bytes);
    this.take(missing);
    return missing;
  }

  give(bytes: number): void {
    this.bytes -= Math.min(bytes, this.bytes);
    this.settled = Math.min(this.settled, this.bytes);
    this.noted = Math.min(this.noted, this.bytes);
    this.pausedAt = undefined;
    const spare = this.granted - this.bytes;
    if (spare <= 0) return;
    this.granted -= spare;
    this.memory.heap.give(this.caller, spare);
  }

  /**
   * For a claim that holds nothing yet, and so can wait. It gives a promise only then. With `room`, it also sets as
   * much again aside for what its calls will read, since they cannot wait.
   */
  reserve(bytes: number, room = false): Promise<void> | undefined {
    const { memory, caller } = this;
    if (!this.holders) throw callerGone();
    if (bytes > memory.largest) throw memory.tooLarge();
    const amount = room ? Math.max(bytes, Math.min(2 * bytes, Math.floor(memory.heap.capacity / 2))) : bytes;
    const own = (): void => {
      this.granted += amount;
      this.bytes += bytes;
      if (bytes >= PACE.largeBytes) this.noteWork();
      if (!this.holders) this.give(bytes);
    };
    const turn = memory.heap.take(caller, amount, memory.waitOptions(caller, bytes, (this.withdrawals ??= new Set())));
    if (!turn) own();
    return turn?.then(own);
  }

  admitRow(bytes: number): void {
    const { rowBytes, replyBytes } = this.memory.limits;
    checkRowBytes(bytes, rowBytes);
    this.received += bytes;
    if (this.relays) checkReplySize(this.received, 'msgpack', replyBytes);
    this.take(HeapCost.row + bytes * HeapCost.rowByte);
  }

  mustPause(): boolean {
    if (this.bytes < PACE.largeBytes || !this.memory.pacer.mustRest(this.caller)) return false;
    const now = performance.now();
    return now - (this.pausedAt ??= now) < Math.min(PACE.longestPauseMs, this.limits.statementTimeout / 4);
  }

  settle(): void {
    if (this.relays || this.bytes < SMALL_BYTES || !this.holders) return;
    this.settled = this.bytes;
    this.memory.settled.add(this);
  }

  writeOff(bytes: number): void {
    this.settled -= bytes;
    this.bytes -= bytes;
    this.noted = Math.min(this.noted, this.bytes);
    this.granted -= bytes;
    this.memory.heap.give(this.caller, bytes);
  }

  retain(): this {
    if (this.holders) this.holders++;
    return this;
  }

  release(): void {
    if (!this.holders || --this.holders) return;
    for (const withdraw of this.withdrawals ?? []) withdraw(callerGone());
    this.memory.settled.delete(this);
    this.give(this.bytes);
  }

  private noteWork(): void {
    this.memory.pacer.noteLarge(this.caller, this.bytes - this.noted);
    this.noted = this.bytes;
  }

  private grow(more: number): void {
    const { memory, caller, request } = this;
    if (this.holders) {
      if (request) {
        const lent = Math.min(request.granted - request.bytes, this.bytes + more - this.granted + AHEAD_BYTES);
        request.granted -= lent;
        this.granted += lent;
      }
      const missing = this.bytes + more - this.granted;
      if (missing <= 0) return;
      if (memory.tryTake(caller, missing + AHEAD_BYTES)) {
        this.granted += missing + AHEAD_BYTES;
        return;
      }
      // When other calls are the cause, trying again helps.
      const isToBlame = this.bytes + more >= SMALL_BYTES && memory.isGreedy(caller, missing);
      throw isToBlame ? memory.tooLarge() : memory.crowdedOut(caller);
    }
    if (this.bytes + more > memory.largest) throw memory.tooLarge();
  }
}
