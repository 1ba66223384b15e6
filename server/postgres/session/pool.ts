import pg from 'pg';
import { TierwireError } from '../../../shared/errors.js';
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

const CONNECT_TIMEOUT_MS = 10_000;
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
  /** Requests for a connection so far, and how many of them have been answered. They are answered in order. */
  readonly requests = { made: 0, answered: 0 };
  readonly privateParts = checkPrivateParts();
  private readonly pool: pg.Pool;
  private readonly ready = new Set<pg.PoolClient>();
  private readonly names = new Map<string, string>();
  private prepared = 0;
  private cursors = 0;

  constructor(private readonly options: PoolOptions) {
    this.pooled = options.pooler;
    this.settings = new SessionSettings({ statement_timeout: String(options.statementTimeout) });
    this.pool = new DialingPool(options.url, {
      max: options.size,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      idleTimeoutMillis: 60_000,
      keepAlive: true,
      // The system's default would take two hours to notice a server that has vanished.
      keepAliveInitialDelayMillis: 10_000,
      Client: this.privateParts.rowReader ? RowReadingClient : pg.Client,
      pipeline: true,
      types: applicationTypes,
      fallback_application_name: 'tierwire',
    });
    this.pool.on('error', (error) => this.pool.ending || options.onError(error));
  }

  get counts(): { total: number; idle: number; waiting: number } {
    return { total: this.pool.totalCount, idle: this.pool.idleCount, waiting: this.pool.waitingCount };
  }

  async connect(): Promise<pg.PoolClient> {
    let client: pg.PoolClient | undefined;
    this.requests.made++;
    try {
      client = await this.pool.connect();
      if (!this.ready.has(client)) await this.setUp(client);
      return client;
    } catch (cause) {
      client?.release(true);
      throw new TierwireError('UNAVAILABLE', 'The database cannot be reached, or is too busy. Try again shortly.', {
        cause,
      });
    } finally {
      this.requests.answered++;
    }
  }

  async query<Row extends object>(text: string, values?: unknown[]): Promise<pg.QueryResult<Row>> {
    const connection = new Connection(this, await this.connect(), undefined);
    try {
      return await connection.raw({ text, values });
    } finally {
      connection.release();
    }
  }

  /** A cursor holds its connection for as long as its reader likes, so cursors get only half of them. */
  admitCursor(): () => void {
    if (this.cursors >= Math.ceil(this.options.size / 2)) {
      throw new TierwireError(
        'UNAVAILABLE',
        'Too many streams are open (half of database.poolSize). Try again shortly.',
      );
    }
    this.cursors++;
    return () => this.cursors--;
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
    await Promise.race([this.pool.end(), late]);
    clearTimeout(timer);
  }

  private async setUp(client: pg.PoolClient): Promise<void> {
    // A lost connection also fails its statements; unheard, the event would end the process.
    client.on('error', () => {});
    client.once('end', () => this.ready.delete(client));
    this.ready.add(client);
    if (!this.pooled && !(await this.settings.pin(client))) this.pooled = true;
  }
}
