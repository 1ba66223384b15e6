import pg from 'pg';
import { TierwireError } from '../../../shared/errors.js';
import { cancelStatement, sever } from '../driver/cancel.js';
import type { Pool } from './pool.js';
import { sendQuery, sendStatement } from '../driver/plain-statement.js';
import { LocalSettings } from '../driver/local-settings.js';
import { type Executed, type Statement, StatementBatch, type TextRow } from '../driver/statement-batch.js';

export type { Statement, TextRow };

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
  private readonly local: LocalSettings | undefined;
  /** The statements of this tick, which leave together at its end. */
  private batch: StatementBatch | undefined;
  private running = 0;
  private spoiled = false;
  private unsettled = false;
  private released = false;
  private cancelling: NodeJS.Timeout | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly client: pg.PoolClient,
    private readonly observe: StatementObserver | undefined,
    claims?: string,
  ) {
    this.local =
      pool.pooled || claims ? new LocalSettings(client, pool.pooled ? pool.settings : undefined, claims) : undefined;
  }

  async run(statement: Statement): Promise<TextRow[]> {
    return (await this.execute(statement)).rows;
  }

  execute(statement: Statement): Promise<Executed> {
    const { text, prepare } = statement;
    return this.send(text, () => {
      const name = prepare ? this.pool.nameOf(text) : undefined;
      if (!this.pool.privateParts.batches) return sendStatement(this.client, statement, name);
      if (!this.batch) process.nextTick(() => this.flush());
      this.batch ??= new StatementBatch(this.client);
      const executed = this.batch.add(statement, name);
      // The statements for local settings go between ours.
      if (this.local) this.flush();
      return executed;
    });
  }

  raw(config: pg.QueryConfig): Promise<pg.QueryResult> {
    return this.send(config.text, () => {
      this.flush();
      this.unsettled ||= !this.pool.pooled && this.pool.settings.mayBeChangedBy(config.text);
      return sendQuery(this.client, config);
    });
  }

  private async send<Result>(text: string, send: () => Promise<Result>): Promise<Result> {
    if (this.released) throw new Error('A statement was sent after its transaction had ended; is an await missing?');
    const started = this.observe ? performance.now() : 0;
    this.running++;
    try {
      return await (this.local ? this.local.send(text, send) : send());
    } catch (cause) {
      throw this.explain(cause);
    } finally {
      this.running--;
      this.observe?.(text, performance.now() - started);
    }
  }

  private flush(): void {
    const { batch } = this;
    this.batch = undefined;
    if (batch) this.client.query(batch as unknown as pg.Submittable);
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
    this.flush();
    clearInterval(this.cancelling);
    // Raw SQL may have begun a transaction, which must not swallow the next borrower's writes.
    const unfit = this.spoiled || this.running > 0 || this.client.getTransactionStatus() !== 'I';
    // Not awaited: the next borrower's statements line up behind it.
    if (this.unsettled && !unfit) this.client.query(this.pool.settings.forGood).catch(() => sever(this.client));
    this.client.release(unfit);
  }

  /** The connection is not used again, since a late cancellation would hit the next borrower's statement. */
  private interrupt(): void {
    this.spoiled = true;
    cancelStatement(this.client);
  }

  private explain(cause: unknown): unknown {
    // A row was refused, which may have cost the connection.
    if (cause instanceof TierwireError) {
      this.spoiled = true;
      return cause;
    }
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
