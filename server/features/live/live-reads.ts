import { TierwireError } from '../../../shared/errors.js';
import type { Runtime } from '../../calls/runtime.js';
import { halfUnlessFirst } from '../../limits/defaults.js';
import { FairShare } from '../../limits/fair-share.js';
import { MemoryClaim } from '../../limits/memory-claim.js';
import { Session } from '../../postgres/session/session.js';

/** One read's place in the line. */
export interface Turn {
  /** The callers that want the read. */
  callers(): Iterable<string>;
  /** Set while it waits. To be called when `callers` has changed. */
  requeue?: () => void;
}

const REQUEUED = new Error('The read waits under another caller now.');
const ended = (): TierwireError => new TierwireError('CANCELLED', 'The live query has ended.');

/** Runs live queries' reads, within their part of the pool and shared out by caller. */
export class LiveReads {
  private readonly share: FairShare;
  private readonly sessions = new Set<Session>();
  private closed: TierwireError | undefined;

  constructor(private readonly runtime: Runtime) {
    this.share = new FairShare(runtime.settings.database.poolSize, halfUnlessFirst);
  }

  /** To keep what it has read, `read` retains the session's memory. */
  async run<T>(turn: Turn, read: (session: Session) => Promise<T>): Promise<T> {
    const session = await this.admit(turn);
    try {
      return await read(session);
    } finally {
      session.memory.release();
      this.sessions.delete(session);
      this.share.give(session.caller);
    }
  }

  isBusy(caller: string): boolean {
    return this.loadOf(caller) > 0;
  }

  close(): void {
    this.closed = new TierwireError('UNAVAILABLE', 'The gateway is stopping. Open the stream again.');
    for (const session of this.sessions) session.cancel(this.closed);
  }

  private async admit(turn: Turn): Promise<Session> {
    for (;;) {
      if (this.closed) throw this.closed;
      const session = this.sessionFor(this.leastBusy(turn.callers()));
      const { withdrawals } = session;
      turn.requeue = () => {
        for (const withdraw of withdrawals) withdraw(REQUEUED);
      };
      this.sessions.add(session);
      try {
        await this.share.take(session.caller, 1, { withdrawals });
        return session;
      } catch (error) {
        this.sessions.delete(session);
        if (error !== REQUEUED) throw error;
      } finally {
        turn.requeue = undefined;
      }
    }
  }

  /** A shared query is read in this one's name, so that it does not wait behind another subscriber's slow ones. */
  private leastBusy(callers: Iterable<string>): string {
    let least: { caller: string; held: number } | undefined;
    for (const caller of callers) {
      const held = this.loadOf(caller);
      if (!held) return caller;
      if (!least || held < least.held) least = { caller, held };
    }
    if (!least) throw ended();
    return least.caller;
  }

  private loadOf(caller: string): number {
    return this.share.heldBy(caller) + this.runtime.pool.connections.heldBy(caller);
  }

  private sessionFor(caller: string): Session {
    const { log, memory, pool, settings } = this.runtime;
    const claim = new MemoryClaim(memory, caller);
    claim.relays = true;
    const observe = (sql: string, milliseconds: number): void => log.info({ sql, milliseconds, call: '$live' }, 'SQL');
    return new Session(pool, claim, settings.database.logSql ? observe : undefined, () => {});
  }
}
