import { setTimeout as sleep } from 'node:timers/promises';
import type { ResultSnapshot } from './result-snapshot.js';
import type { AuthorizedQuery } from './authorized-query.js';
import type { Turn } from './live-reads.js';

const LONGEST_REST_MS = 1000;
/** A query that is quicker than this takes no rest. */
const QUICK_MS = 20;

/** The current result of one query, for all its subscribers. One read runs at a time, however many writes call for one. */
export class SharedQuery implements Turn {
  /** Each is called after every read, and has its caller beside it. */
  readonly subscribers = new Map<() => void, string>();
  requeue: (() => void) | undefined;
  snapshot: ResultSnapshot | undefined;
  failure: { error: unknown } | undefined;
  /** The latest ticket from `refresh` that `snapshot` is new enough for. */
  answered = 0;
  private tickets = 0;
  private busy = false;

  /** `read` calls `onStart` just before it asks the database. */
  constructor(
    readonly authorized: AuthorizedQuery,
    private readonly read: (query: SharedQuery, onStart: () => void) => Promise<ResultSnapshot>,
  ) {}

  callers(): Iterable<string> {
    return this.subscribers.values();
  }

  /** Asks for a read that starts from now on. It is done when `answered` reaches the ticket that this gives. */
  refresh(): number {
    const ticket = ++this.tickets;
    if (!this.busy) void this.work();
    return ticket;
  }

  /** For when its last subscriber has left. */
  end(): void {
    this.requeue?.();
    this.replace(undefined);
  }

  private replace(snapshot: ResultSnapshot | undefined): void {
    this.snapshot?.memory.release();
    this.snapshot = snapshot;
  }

  private async work(): Promise<void> {
    this.busy = true;
    while (this.answered < this.tickets && this.subscribers.size && !this.failure) {
      let ticket = 0;
      let started = performance.now();
      try {
        const snapshot = await this.read(this, () => {
          ticket = this.tickets;
          started = performance.now();
        });
        if (!this.subscribers.size || this.snapshot?.equals(snapshot)) snapshot.memory.release();
        else this.replace(snapshot);
        this.answered = ticket;
      } catch (error) {
        this.failure = { error };
      }
      for (const wake of this.subscribers.keys()) wake();
      // Resting as long as it took keeps a heavy query from holding a connection all the time.
      const took = performance.now() - started;
      if (took > QUICK_MS) await sleep(Math.min(took - QUICK_MS, LONGEST_REST_MS), undefined, { ref: false });
    }
    this.busy = false;
  }
}
