import pg from 'pg';
import { TierwireError } from '../../shared/errors.js';
import { cancelStatement } from './cancel.js';
import type { Pool } from './pool.js';
import { PoolerSender } from './pooler-sender.js';
import { sendForText, sendQuery, type TextRow } from './send-query.js';

export interface Statement {
  text: string;
  values?: unknown[];
  /** Worth preparing. One with a long list is not: a plan made for any list would be made for a short one. */
  prepare?: boolean;
}

export type { TextRow };

/** Runs statements, in a transaction or each by itself. */
export interface Runner {
  /** Gives each row as its columns' text. */
  run(statement: Statement): Promise<TextRow[]>;
  /** For SQL that the application wrote. */
  raw(config: pg.QueryConfig): Promise<pg.QueryResult>;
}

export type StatementObserver = (sql: string, milliseconds: number) => void;

const CANCEL_AGAIN_MS = 500;
const READ_ONLY = '25006';

function isConnectionLoss(error: unknown): boolean {
  if (!(error instanceof pg.DatabaseError)) return !(error instanceof TypeError || error instanceof RangeError);
  // PgBouncer reports all its troubles under this code, and PostgreSQL a wrong number of parameters.
  if (error.code === '08P01') return error.routine !== 'exec_bind_message';
  return /^(08|57P0|25P0[34])/.test(error.code ?? '');
}

/** One borrowed connection. Statements are pipelined: each is sent without waiting for the one before. */
export class Connection implements Runner {
  private readonly pooler: PoolerSender | undefined;
  private running = 0;
  private spoiled = false;
  private released = false;
  private cancelling: NodeJS.Timeout | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly client: pg.PoolClient,
    private readonly observe: StatementObserver | undefined,
  ) {
    this.pooler = pool.pooled ? new PoolerSender(client, pool.setLocally) : undefined;
  }

  run({ text, values, prepare }: Statement): Promise<TextRow[]> {
    return this.send(sendForText, { text, values, name: prepare ? this.pool.nameOf(text) : undefined });
  }

  raw(config: pg.QueryConfig): Promise<pg.QueryResult> {
    return this.send(sendQuery, config);
  }

  private async send<Result>(
    how: (client: pg.PoolClient, config: pg.QueryConfig) => Promise<Result>,
    config: pg.QueryConfig,
  ): Promise<Result> {
    if (this.released) throw new Error('A statement was sent after its transaction had ended; is an await missing?');
    const started = this.observe ? performance.now() : 0;
    this.running++;
    this.gatherWrites();
    try {
      return await (this.pooler?.send(config.text, () => how(this.client, config)) ?? how(this.client, config));
    } catch (cause) {
      throw this.explain(cause);
    } finally {
      this.running--;
      this.observe?.(config.text, performance.now() - started);
    }
  }

  /** The statements of one tick leave in one packet, so that the database is woken once for them all. */
  private gatherWrites(): void {
    const { stream } = this.client.connection;
    if (stream.writableCorked) return;
    stream.cork();
    process.nextTick(() => stream.uncork());
  }

  /**
   * Stops the running statement, and asks again while one runs, since a request that overtakes its statement is
   * ignored. A borrower that goes on without statements loses the connection, so that its locks are freed.
   */
  cancel(): void {
    if (this.released || this.cancelling) return;
    this.cancelling = setInterval(() => (this.running ? this.interrupt() : this.release()), CANCEL_AGAIN_MS).unref();
    if (this.running) this.interrupt();
  }

  release(): void {
    if (this.released) return;
    this.released = true;
    clearInterval(this.cancelling);
    // Raw SQL may have begun a transaction, which must not swallow the next borrower's writes.
    this.client.release(this.spoiled || this.running > 0 || this.client.getTransactionStatus() !== 'I');
  }

  /** The connection is not used again, since a late cancellation would hit the next borrower's statement. */
  private interrupt(): void {
    this.spoiled = true;
    cancelStatement(this.client);
  }

  private explain(cause: unknown): unknown {
    const { code, routine } = cause instanceof pg.DatabaseError ? cause : { code: undefined, routine: undefined };
    // After a failover, only a new connection finds the new primary.
    if (code === READ_ONLY) this.spoiled = true;
    const stalePlan = routine === 'RevalidateCachedQuery' || routine === 'FetchPreparedStatement';
    if (stalePlan) this.pool.forgetPrepared();
    if (!stalePlan && !isConnectionLoss(cause)) return cause;
    this.spoiled = true;
    const what = stalePlan ? "The database's tables have just changed" : 'The connection to the database was lost';
    return new TierwireError('UNAVAILABLE', `${what}. Try again shortly.`, { cause });
  }
}
