import { PACE } from './defaults.js';

/** A small call is about as much work as this many bytes of a large one. */
const CALL_BYTES = 32_768;
/** However busy the processor was, a byte is not blamed for more than this. */
const MOST_MS_PER_BYTE = 50e-6;
/** A caller counts as present for between one and two times this many samples. */
const PRESENT_SAMPLES = 4;

/**
 * Shares the event loop. A large request or result stalls it for everybody, and cannot be cut up, so a caller that has
 * had more than its part rests before its next. Nobody's time is measured by itself: the time that the loop was busy is
 * divided by the bytes that each caller has moved. A caller that is alone never rests.
 */
export class Pacer {
  /** The caller whose large work was most of all work at the last sample, if there is one. */
  busiest: string | undefined;
  /** By caller: the bytes of its large work, halved at each sample, since a request is worked on after it has come. */
  private readonly work = new Map<string, number>();
  private smallWork = 0;
  /** By caller: the milliseconds that it has had beyond its part. */
  private readonly debts = new Map<string, number>();
  private present = new Set<string>();
  private presentBefore = new Set<string>();
  private samples = 0;

  /** `requestBytes` is the size of the request that the call came in. Hundreds of small calls at once are large work. */
  noteCall(caller: string, requestBytes = 0): void {
    this.present.add(caller);
    if (requestBytes < PACE.largeBytes) this.smallWork += CALL_BYTES;
    else this.noteLarge(caller, CALL_BYTES);
  }

  noteLarge(caller: string, bytes: number): void {
    this.work.set(caller, (this.work.get(caller) ?? 0) + bytes);
  }

  mustRest(caller: string): boolean {
    return (this.debts.get(caller) ?? 0) > PACE.burstMs;
  }

  /** Of the `elapsed` milliseconds since the last sample, the loop was `busy` for so many. */
  sample(elapsed: number, busy: number): void {
    const { work, debts } = this;
    let total = this.smallWork;
    for (const bytes of work.values()) total += bytes;
    this.busiest = [...work].find(([, bytes]) => bytes > total / 2)?.[0];
    for (const caller of new Set([...work.keys(), ...debts.keys()])) {
      const bytes = work.get(caller) ?? 0;
      const used = bytes && bytes * Math.min(busy / total, MOST_MS_PER_BYTE);
      const others = this.othersThan(caller);
      const debt = (debts.get(caller) ?? 0) + used - elapsed * Math.max(PACE.leastPart, 1 / (others + 1));
      if (others && debt > 0) debts.set(caller, Math.min(debt, PACE.mostDebtMs));
      else debts.delete(caller);
      if (bytes > CALL_BYTES) work.set(caller, bytes / 2);
      else work.delete(caller);
    }
    this.smallWork /= 2;
    if (++this.samples % PRESENT_SAMPLES === 0) [this.presentBefore, this.present] = [this.present, new Set()];
  }

  private othersThan(caller: string): number {
    return Math.max(...[this.present, this.presentBefore].map((callers) => callers.size - Number(callers.has(caller))));
  }
}
