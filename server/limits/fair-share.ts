/** One caller's wish for `amount` more, when it has `held` and there is at least that much `free`. */
export interface Demand {
  readonly caller: string;
  readonly amount: number;
  readonly held: number;
  readonly free: number;
  readonly capacity: number;
}

export type ShareRule = (demand: Demand) => boolean;

/** Ends a wait, which then rejects with `reason`. */
export type Withdrawal = (reason: unknown) => void;

export interface WaitOptions {
  /** After so many milliseconds, the wait rejects with what `late` gives. */
  readonly limit?: { readonly milliseconds: number; late(): Error };
  /** While this is false the wait goes on, even if there is room. `serve` asks again. */
  readonly isReady?: () => boolean;
  /** Holds the wait's withdrawal for as long as it lasts. */
  readonly withdrawals?: Set<Withdrawal>;
}

interface Waiter {
  readonly amount: number;
  readonly ticket: number;
  readonly isReady: (() => boolean) | undefined;
  grant(): void;
}

/**
 * Shares one resource out by caller. `rule` says how much a caller may have. Whatever is given back goes to the waiting
 * caller that holds least, and equals take turns. A caller's own waits are served in their order.
 */
export class FairShare {
  used = 0;
  /** Waits under way. */
  waiting = 0;
  /** Waits so far. */
  tickets = 0;
  private readonly held = new Map<string, number>();
  private readonly queues = new Map<string, Set<Waiter>>();

  constructor(
    readonly capacity: number,
    private readonly rule: ShareRule,
  ) {}

  heldBy(caller: string): number {
    return this.held.get(caller) ?? 0;
  }

  allows(caller: string, amount = 1): boolean {
    const { capacity } = this;
    const free = capacity - this.used;
    return amount <= free && this.rule({ caller, amount, held: this.heldBy(caller), free, capacity });
  }

  tryTake(caller: string, amount = 1): boolean {
    if (!this.allows(caller, amount)) return false;
    this.add(caller, amount);
    return true;
  }

  /** Gives a promise only when it has to wait. */
  take(caller: string, amount: number, options: WaitOptions): Promise<void> | undefined {
    return options.isReady?.() !== false && this.tryTake(caller, amount)
      ? undefined
      : this.wait(caller, amount, options);
  }

  /** For a caller whose `tryTake` has just failed. */
  wait(caller: string, amount: number, { limit, withdrawals, isReady }: WaitOptions): Promise<void> {
    return new Promise((resolve, reject) => {
      const queue = this.queues.get(caller) ?? new Set<Waiter>();
      const leave = (): void => {
        this.waiting--;
        clearTimeout(timer);
        withdrawals?.delete(withdraw);
        queue.delete(waiter);
        if (!queue.size) this.queues.delete(caller);
      };
      const withdraw: Withdrawal = (reason) => {
        leave();
        reject(reason);
        this.serve();
      };
      const grant = (): void => {
        leave();
        resolve();
      };
      const waiter: Waiter = { amount, ticket: ++this.tickets, isReady, grant };
      const timer = limit && setTimeout(() => withdraw(limit.late()), limit.milliseconds).unref();
      this.waiting++;
      this.queues.set(caller, queue.add(waiter));
      withdrawals?.add(withdraw);
    });
  }

  /** Counts what a caller has taken already, whether or not the rule would allow it. */
  add(caller: string, amount = 1): void {
    const held = this.heldBy(caller) + amount;
    this.used += amount;
    if (held) this.held.set(caller, held);
    else this.held.delete(caller);
  }

  give(caller: string, amount = 1): void {
    this.add(caller, -amount);
    this.serve();
  }

  /** The callers that are still in a wait that had begun when `tickets` stood at `ticket`. */
  waitingSince(ticket = this.tickets): string[] {
    const callers: string[] = [];
    for (const [caller, [first]] of this.queues) if (first && first.ticket <= ticket) callers.push(caller);
    return callers;
  }

  /** Grants the waits that the rule now allows. */
  serve(): void {
    while (this.waiting && this.used < this.capacity) {
      let next: { caller: string; held: number; queue: Set<Waiter>; waiter: Waiter } | undefined;
      for (const [caller, queue] of this.queues) {
        const [waiter] = queue;
        const held = this.heldBy(caller);
        if (!waiter || (next && next.held <= held)) continue;
        if (!this.allows(caller, waiter.amount) || waiter.isReady?.() === false) continue;
        next = { caller, held, queue, waiter };
        if (!held) break;
      }
      if (!next) return;
      this.add(next.caller, next.waiter.amount);
      // To the back of the line.
      this.queues.delete(next.caller);
      this.queues.set(next.caller, next.queue);
      next.waiter.grant();
    }
  }
}
