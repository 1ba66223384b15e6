import pg from 'pg';
import type { FairShare } from '../../limits/fair-share.js';
import type { RowMeter } from '../../limits/row-meter.js';
import { sever } from '../driver/cancel.js';
import { type Borrower, ConnectionShares, unreachable } from './connection-shares.js';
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

const GATEWAY: Borrower = { caller: '$gateway' };
const HEALTH: Borrower = { caller: '$health' };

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
  readonly privateParts = checkPrivateParts();
  readonly Client = this.privateParts.rowReader ? RowReadingClient : pg.Client;
  private readonly pool: pg.Pool;
  private readonly ready = new Set<pg.PoolClient>();
  private readonly names = new Map<string, string>();
  private prepared = 0;
  private readonly shares: ConnectionShares;
  /** One more connection, for `answers` when all others are in use. */
  private spare: Pool | undefined;

  constructor(private readonly options: PoolOptions) {
    this.pooled = options.pooler;
    this.shares = new ConnectionShares(options.size);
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

  get connections(): FairShare {
    return this.shares.connections;
  }

  async connect(borrower = GATEWAY): Promise<pg.PoolClient> {
    const turn = this.shares.take(borrower);
    if (turn) await turn;
    return this.lend(borrower.memory, () => this.shares.give(borrower));
  }

  async connectCursor(borrower: Borrower): Promise<pg.PoolClient> {
    await this.shares.takeForCursor(borrower);
    return this.lend(borrower.memory, () => this.shares.giveCursor(borrower));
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
