import pg from 'pg';
import { TierwireError } from '../../../shared/errors.js';
import { FairShare, type Withdrawal } from '../../limits/fair-share.js';
import { CONNECTION_WAIT_MS, halfUnlessFirst, sparingNewcomers } from '../../limits/defaults.js';
import type { RowMeter } from '../../limits/row-meter.js';
import { sever } from '../driver/cancel.js';
import { Connection } from './connection.js';
import { RowReadingClient } from '../driver/data-row.js';
import { DialingPool } from '../driver/dialing-pool.js';
import { applicationTypes } from '../driver/driver-types.js';
import { checkPrivateParts } from '../driver/private-parts.js';
import type { Queryable } from '../driver/queryable.js';
import { SessionSettings } from '../driver/session-settings.js';
import type { Replicas } from './replicas.js';

export interface PoolOptions {
  url: string;
  size: number;
  /** Behind PgBouncer in transaction mode, where each transaction may land on another connection. */
  pooler: boolean;
  statementTimeout: number;
  onError(error: Error): void;
}

/** On whose behalf a connection is borrowed. */
export interface Borrower {
  /** As `callerKey` gives it. */
  readonly caller: string;
  /** Its waits for a connection. */
  readonly withdrawals?: Set<Withdrawal>;
  /** Pays for its rows. */
  readonly memory?: RowMeter;
}

// No caller's key starts with `$`.
const GATEWAY: Borrower = { caller: '$gateway' };
const HEALTH: Borrower = { caller: '$health' };
const CURSORS = '$cursors';

const unreachable = (cause: unknown): TierwireError =>
  new TierwireError('UNAVAILABLE', 'The database cannot be reached, or is too busy. Try again shortly.', { cause });

const waitLimit = {
  milliseconds: CONNECTION_WAIT_MS,
  late: () => unreachable(new Error(`No connection came free within ${CONNECTION_WAIT_MS} ms.`)),
};

const END_TIMEOUT_MS = 2000;
// Clients can make up statements without end, and each one costs memory on every connection.
const MOST_PREPARED = 500;

/** Connections to one PostgreSQL server, set up so that its text forms are the ones that we parse. */
export class Pool implements Queryable {
  /** A pooler stands in between, whether the settings say so or a connection has shown it. */
  pooled: boolean;
  readonly settings: SessionSettings;
  /** Those of this server, if queries are to go to any. */
  replicas: Replicas | undefined;
  /** All waiting is done here, so pg's own queue, which knows no callers, stays empty. */
  readonly connections: FairShare;
  readonly privateParts = checkPrivateParts();
  readonly Client = this.privateParts.rowReader ? RowReadingClient : pg.Client;
  private readonly pool: pg.Pool;
  private readonly ready = new Set<pg.PoolClient>();
  private readonly names = new Map<string, string>();
  private prepared = 0;
  private readonly cursors: FairShare;
  /** One more connection, for `answers` when all others are in use. */
  private spare: Pool | undefined;

  constructor(private readonly options: PoolOptions) {
    this.pooled = options.pooler;
    this.connections = new FairShare(options.size, sparingNewcomers);
    this.cursors = new FairShare(options.size, halfUnlessFirst);
    this.settings = new SessionSettings({ statement_timeout: String(options.statementTimeout) });
    this.pool = new DialingPool(options.url, {
      max: options.size,
      idleTimeoutMillis: 60_000,
      keepAlive: true,
      // The system's default would take two hours to notice a server that has vanished.
      keepAliveInitialDelayMillis: 10_000,
      Client: this.Client,
      pipeline: true,
      types: applicationTypes,
      fallback_application_name: 'tierwire',
    });
    this.pool.on('error', (error) => this.pool.ending || options.onError(error));
  }

  get counts(): { total: number; idle: number; waiting: number } {
    return { total: this.pool.totalCount, idle: this.pool.idleCount, waiting: this.connections.waiting };
  }

  async connect({ caller, withdrawals, memory }: Borrower = GATEWAY): Promise<pg.PoolClient> {
    const turn = this.connections.take(caller, 1, { limit: waitLimit, withdrawals });
    if (turn) await turn;
    return this.lend(memory, () => this.connections.give(caller));
  }

  /**
   * A cursor holds its connection for as long as its reader likes, so cursors have a share of their own. Once open, it
   * does not count against its caller's other statements, which the reader may well need in order to go on.
   */
  async connectCursor({ caller, withdrawals, memory }: Borrower): Promise<pg.PoolClient> {
    const { connections, cursors } = this;
    if (!cursors.tryTake(caller)) {
      const message = 'Too many streams are open (half of database.poolSize). End one, or try again shortly.';
      throw new TierwireError('UNAVAILABLE', message);
    }
    try {
      await connections.take(caller, 1, { limit: waitLimit, withdrawals });
    } catch (error) {
      cursors.give(caller);
      throw error;
    }
    connections.add(CURSORS);
    connections.give(caller);
    return this.lend(memory, () => {
      cursors.give(caller);
      connections.give(CURSORS);
    });
  }

  async query<Row extends object>(text: string, values?: unknown[], borrower?: Borrower): Promise<pg.QueryResult<Row>> {
    const connection = new Connection(this, await this.connect(borrower), undefined);
    try {
      return await connection.raw({ text, values });
    } finally {
      connection.release();
    }
  }

  /** Whether the server answers. The question never waits behind calls. */
  answers(): Promise<boolean> {
    const pool = this.connections.allows(HEALTH.caller)
      ? this
      : (this.spare ??= new Pool({ ...this.options, size: 1 }));
    return pool.query('select 1', undefined, HEALTH).then(
      () => true,
      () => false,
    );
  }

  /** The name to prepare `text` under, if it is to be prepared. */
  nameOf(text: string): string | undefined {
    if (this.pooled) return undefined;
    let name = this.names.get(text);
    if (!name && this.names.size < MOST_PREPARED) this.names.set(text, (name = `tierwire_${++this.prepared}`));
    return name;
  }

  /** After a column's type has changed, the statements that were prepared before fail for good. */
  forgetPrepared(): void {
    this.names.clear();
  }

  /** Drops every connection, which fails the statements that wait on them. */
  sever(): void {
    for (const client of this.ready) sever(client);
  }

  /** A connection that is still borrowed after a moment is dropped, and its transaction with it. */
  async end(): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<void>((resolve) => (timer = setTimeout(() => resolve(this.sever()), END_TIMEOUT_MS)));
    await Promise.all([Promise.race([this.pool.end(), late]), this.spare?.end()]);
    clearTimeout(timer);
  }

  /** `onReturn` runs when the connection is released, or cannot be had. */
  private async lend(meter: RowMeter | undefined, onReturn: () => void): Promise<pg.PoolClient> {
    let client: pg.PoolClient | undefined;
    try {
      client = await this.pool.connect();
      if (!this.ready.has(client)) await this.setUp(client);
    } catch (cause) {
      client?.release(true);
      onReturn();
      throw unreachable(cause);
    }
    const reader = client instanceof RowReadingClient ? client : undefined;
    reader?.useMeter(meter);
    // pg gives each loan a `release` of its own.
    const release = client.release.bind(client);
    client.release = (broken) => {
      reader?.useMeter();
      release(broken);
      onReturn();
    };
    return client;
  }

  private async setUp(client: pg.PoolClient): Promise<void> {
    // A lost connection also fails its statements; unheard, the event would end the process.
    client.on('error', () => {});
    client.once('end', () => this.ready.delete(client));
    this.ready.add(client);
    if (!this.pooled && !(await this.settings.pin(client))) this.pooled = true;
  }
}
