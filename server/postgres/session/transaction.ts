import pLimit from 'p-limit';
import type pg from 'pg';
import type { Connection, Runner, Statement, TextRow } from './connection.js';
import type { Executed } from '../driver/statement-batch.js';

/** An open transaction, or a savepoint inside one. */
export class Transaction implements Runner {
  /** Put tracked entities back as they were, if this is rolled back. They run from last to first. */
  readonly onRollback: Array<() => void> = [];
  readonly onCommit: Array<() => unknown> = [];
  /** Sent together with COMMIT, which spares each a round trip. If one fails, nothing commits. */
  readonly closing: Statement[] = [];
  /** The first statement that failed. PostgreSQL refuses the rest, even if the application swallowed the error. */
  failure: unknown;
  /** Gives the error to throw in the place of the one that rolled this back. `runner` sees the database without its writes. */
  explain: ((runner: Runner) => Promise<unknown>) | undefined;
  open = true;
  private limit: ReturnType<typeof pLimit> | undefined;

  constructor(
    readonly connection: Connection,
    readonly parent: Transaction | undefined,
    private readonly checkCancelled: () => void,
  ) {}

  /** Savepoints side by side would interleave, so they take turns. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    return (this.limit ??= pLimit(1))(work);
  }

  run(statement: Statement): Promise<TextRow[]> {
    return this.guarded(() => this.connection.run(statement));
  }

  execute(statement: Statement): Promise<Executed> {
    return this.guarded(() => this.connection.execute(statement));
  }

  /** Gives undefined for a failure that is `expected`, and goes on as before the statement. No other may be under way. */
  attempt(statement: Statement, expected: (error: unknown) => boolean): Promise<Executed | undefined> {
    const { connection } = this;
    return this.guarded(async () => {
      const sent = [{ text: 'savepoint attempt' }, statement, { text: 'release savepoint attempt' }];
      const [begun, outcome] = await Promise.allSettled(sent.map((each) => connection.execute(each)));
      if (outcome?.status === 'fulfilled') return outcome.value;
      if (begun?.status === 'rejected' || !expected(outcome?.reason)) throw outcome?.reason;
      await connection.raw({ text: 'rollback to savepoint attempt; release savepoint attempt' });
      return undefined;
    });
  }

  raw(config: pg.QueryConfig): Promise<pg.QueryResult> {
    return this.guarded(() => this.connection.raw(config));
  }

  private async guarded<T>(send: () => Promise<T>): Promise<T> {
    this.checkCancelled();
    try {
      return await send();
    } catch (error) {
      this.failure ??= error;
      // Pipelined statements behind the failed one only report that the transaction is aborted.
      throw this.failure;
    }
  }
}
