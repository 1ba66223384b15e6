import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import pg from 'pg';
import { hasCode, TierwireError } from '../../../shared/errors.js';
import type { Withdrawal } from '../../limits/fair-share.js';
import type { MemoryClaim } from '../../limits/memory-claim.js';
import { Connection, type Runner, type Statement, type StatementObserver, type TextRow } from './connection.js';
import type { Borrower } from './connection-shares.js';
import type { Pool } from './pool.js';
import { Transaction } from './transaction.js';

const ambient = new AsyncLocalStorage<{ session: Session; transaction: Transaction }>();
let ambientUsers = 0;

const MOST_ATTEMPTS = 8;
export const BEGIN_SNAPSHOT = 'begin isolation level repeatable read read only';

export function isRetryable(error: unknown): boolean {
  const cause = error instanceof TierwireError ? error.cause : error;
  return cause instanceof pg.DatabaseError && (cause.code === '40001' || cause.code === '40P01');
}

/** Runs `attempt` again after a deadlock or a serialization failure. */
export async function withRetries<T>(attempt: () => Promise<T>): Promise<T> {
  for (let count = 1; ; count++) {
    try {
      return await attempt();
    } catch (error) {
      if (!isRetryable(error) || count === MOST_ATTEMPTS) throw error;
      await sleep(Math.random() * 5 * 2 ** count);
    }
  }
}

/** Losing the connection while something commits is not the same as its having failed. */
function inDoubt(failure: unknown): unknown {
  if (!hasCode(failure, 'UNAVAILABLE')) return failure;
  const message = 'The database connection was lost during the commit, so the outcome is unknown.';
  return new TierwireError('OUTCOME_UNKNOWN', message, { cause: failure.cause });
}

/** A statement whose rows were refused may have committed by then. */
function cutOff(failure: unknown, text: string): unknown {
  if (!hasCode(failure, 'LIMIT_EXCEEDED') || !/\b(insert|update|delete|merge|call)\b/i.test(text)) return failure;
  const message = `The statement's rows were refused, so its outcome is unknown. ${failure.message}`;
  return new TierwireError('OUTCOME_UNKNOWN', message, { cause: failure });
}

/** One call's use of the database. It holds a connection only while a statement or a transaction runs. */
export class Session implements Runner, Borrower {
  /** A transaction that spans the whole call. */
  base: Transaction | undefined;
  /** It has committed a transaction or run SQL that may have written. */
  wrote = false;
  readonly withdrawals = new Set<Withdrawal>();
  /** Its transactions run one at a time. */
  private limit: ReturnType<typeof pLimit> | undefined;
  private readonly connections = new Set<Connection>();
  private cancellation: TierwireError | undefined;

  constructor(
    readonly pool: Pool,
    readonly memory: MemoryClaim,
    private readonly observe: StatementObserver | undefined,
    private readonly onHookError: (error: unknown) => void,
    /** SQL that tells each transaction who the caller is. */
    public claims?: string,
  ) {}

  get caller(): string {
    return this.memory.caller;
  }

  /** The transaction that the running code is inside of. */
  get current(): Transaction | undefined {
    const store = ambientUsers ? ambient.getStore() : undefined;
    let transaction = store?.session === this ? store.transaction : this.base;
    while (transaction && !transaction.open) transaction = transaction.parent;
    return transaction;
  }

  run(statement: Statement): Promise<TextRow[]> {
    return this.current?.run(statement) ?? this.borrow((connection) => connection.run(statement));
  }

  raw(config: pg.QueryConfig): Promise<pg.QueryResult> {
    this.wrote = true;
    const alone = (connection: Connection): Promise<pg.QueryResult> =>
      connection.raw(config).catch((error: unknown) => {
        // Outside a transaction, a statement commits by itself.
        throw /^\s*select\b/i.test(config.text) ? error : inDoubt(cutOff(error, config.text));
      });
    return this.current?.raw(config) ?? this.borrow(alone);
  }

  /** Makes `transaction` the current one for the application's code in `work`. */
  async within<T>(transaction: Transaction, work: () => T | Promise<T>): Promise<T> {
    // The call's own transaction is the current one anyway.
    if (transaction === this.base && transaction === this.current) return work();
    ambientUsers++;
    try {
      // Awaited inside, since `db.sql` runs only then.
      return await ambient.run({ session: this, transaction }, async () => await work());
    } finally {
      // While it is enabled, every promise in the process is slower.
      if (--ambientUsers === 0) ambient.disable();
    }
  }

  /** Runs several reads that see one snapshot. Inside a transaction, they see what it sees. */
  snapshot<T>(work: (runner: Runner) => Promise<T>): Promise<T> {
    const { current } = this;
    if (current) return work(current);
    // Nothing depends on its commit, so the result does not wait for that.
    return new Promise((resolve, reject) => {
      const read = (runner: Runner): Promise<void> => work(runner).then(resolve);
      this.borrow((connection) => this.enclose(connection, undefined, read, BEGIN_SNAPSHOT)).catch(reject);
    });
  }

  /** Commits when `work` returns and rolls back when it throws. Inside another transaction, it is a savepoint. */
  async transaction<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> {
    const parent = this.current;
    if (parent) return parent.inTurn(() => this.enclose(parent.connection, parent, work, 'savepoint tierwire'));
    let committed: Transaction | undefined;
    const remembering = (transaction: Transaction): Promise<T> => work((committed = transaction));
    this.limit ??= pLimit(1);
    const result = await this.limit(() =>
      this.borrow((connection) => this.enclose(connection, undefined, remembering, 'begin')),
    );
    this.wrote = true;
    for (const hook of committed?.onCommit ?? []) {
      try {
        await hook();
      } catch (error) {
        this.onHookError(error);
      }
    }
    return result;
  }

  /** Stops the running statements and refuses further ones. */
  cancel(reason: TierwireError): void {
    this.cancellation = reason;
    for (const withdraw of this.withdrawals) withdraw(reason);
    for (const connection of this.connections) connection.cancel();
  }

  async acquire(purpose?: 'cursor'): Promise<Connection> {
    this.checkCancelled();
    const client = await (purpose ? this.pool.connectCursor(this) : this.pool.connect(this));
    const connection = new Connection(this.pool, client, this.observe, this.claims);
    this.connections.add(connection);
    return connection;
  }

  release(connection: Connection): void {
    this.connections.delete(connection);
    connection.release();
  }

  readonly checkCancelled = (): void => {
    if (this.cancellation) throw this.cancellation;
  };

  private async borrow<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const connection = await this.acquire();
    try {
      this.checkCancelled();
      return await work(connection);
    } finally {
      this.release(connection);
    }
  }

  private async enclose<T>(
    connection: Connection,
    parent: Transaction | undefined,
    work: (transaction: Transaction) => Promise<T>,
    begin: string,
  ): Promise<T> {
    this.checkCancelled();
    const transaction = new Transaction(connection, parent, this.checkCancelled);
    // Not awaited, so that it shares a round trip with the first statement. Its failure is kept in `failure`.
    transaction.execute({ text: begin }).catch(() => {});
    try {
      const result = await work(transaction);
      if (transaction.failure) throw transaction.failure;
      this.checkCancelled();
      if (parent) await this.releaseSavepoint(transaction, parent);
      else await this.commit(transaction, begin !== BEGIN_SNAPSHOT);
      return result;
    } catch (error) {
      transaction.open = false;
      const text = parent ? 'rollback to savepoint tierwire; release savepoint tierwire' : 'rollback';
      await connection.raw({ text }).catch(() => {});
      for (const undo of transaction.onRollback.reverse()) undo();
      // The snapshot or the locks of the whole transaction are at fault, so only starting over can help.
      if (parent && isRetryable(error)) parent.failure ??= error;
      throw transaction.explain ? await transaction.explain(parent ?? connection) : error;
    }
  }

  private async releaseSavepoint(transaction: Transaction, parent: Transaction): Promise<void> {
    await transaction.run({ text: 'release savepoint tierwire' });
    transaction.open = false;
    // One by one, since there can be more than a call takes arguments.
    for (const undo of transaction.onRollback) parent.onRollback.push(undo);
    for (const hook of transaction.onCommit) parent.onCommit.push(hook);
    for (const statement of transaction.closing) parent.closing.push(statement);
  }

  private async commit(transaction: Transaction, writes: boolean): Promise<void> {
    const closing = transaction.closing.map((statement) => transaction.execute(statement));
    transaction.open = false;
    const [commit] = await Promise.allSettled([transaction.execute({ text: 'commit' }), ...closing]);
    if (commit.status === 'fulfilled' && commit.value.tag === 'COMMIT') return;
    const { failure = new Error('The transaction was rolled back by a statement that nobody awaited.') } = transaction;
    throw writes ? inDoubt(failure) : failure;
  }
}
