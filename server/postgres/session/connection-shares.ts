import { TierwireError } from '../../../shared/errors.js';
import { Contention } from '../../limits/contention.js';
import { CONNECTION_WAIT_MS, CONTENTION_MS, halfUnlessFirst, sparingNewcomers } from '../../limits/defaults.js';
import { type Demand, FairShare, type Withdrawal } from '../../limits/fair-share.js';
import type { RowMeter } from '../../limits/row-meter.js';

/** On whose behalf a connection is borrowed. */
export interface Borrower {
  /** As `callerKey` gives it. The gateway's own start with `$`. */
  readonly caller: string;
  /** Its waits for a connection. */
  readonly withdrawals?: Set<Withdrawal>;
  /** Pays for its rows. */
  readonly memory?: RowMeter;
}

const CURSORS = '$cursors';

export const unreachable = (cause: unknown): TierwireError =>
  new TierwireError('UNAVAILABLE', 'The database cannot be reached, or is too busy. Try again shortly.', { cause });

const limit = {
  milliseconds: CONNECTION_WAIT_MS,
  late: () => unreachable(new Error(`No connection came free within ${CONNECTION_WAIT_MS} ms.`)),
};

/** Who may have a pool's connections. All waiting is done here, so pg's own queue, which knows no callers, stays empty. */
export class ConnectionShares {
  readonly connections: FairShare;
  private readonly cursors: FairShare;
  private readonly contention = new Contention(CONTENTION_MS.connections, () => this.connections.serve());

  constructor(size: number) {
    this.connections = new FairShare(size, (demand) => sparingNewcomers(demand) && !this.mustMakeWay(demand));
    this.cursors = new FairShare(size, halfUnlessFirst);
  }

  /** Gives a promise only when it has to wait. */
  take({ caller, withdrawals }: Borrower): Promise<void> | undefined {
    const turn = this.connections.take(caller, 1, { limit, withdrawals });
    if (turn && !this.connections.heldBy(caller) && !caller.startsWith('$')) this.contention.note(caller);
    return turn;
  }

  give({ caller }: Borrower): void {
    this.connections.give(caller);
  }

  /**
   * A cursor holds its connection for as long as its reader likes, so cursors have a share of their own. Once open, it
   * does not keep its caller from having one more connection, which the reader may well need in order to go on.
   */
  async takeForCursor(borrower: Borrower): Promise<void> {
    const { caller } = borrower;
    if (!this.cursors.tryTake(caller)) {
      const message = 'Too many streams are open (half of database.poolSize). End one, or try again shortly.';
      throw new TierwireError('UNAVAILABLE', message);
    }
    try {
      await this.take(borrower);
    } catch (error) {
      this.cursors.give(caller);
      throw error;
    }
    this.connections.add(CURSORS);
    this.connections.give(caller);
  }

  giveCursor({ caller }: Borrower): void {
    this.cursors.give(caller);
    this.connections.give(CURSORS);
  }

  /** The tenth that is kept back has proved too little. */
  private mustMakeWay({ caller, held, capacity }: Demand): boolean {
    return held > 0 && this.contention.binds(caller) && held + this.cursors.heldBy(caller) >= Math.ceil(capacity / 2);
  }
}
