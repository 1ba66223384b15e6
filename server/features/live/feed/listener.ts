import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyBaseLogger } from 'fastify';
import type { ClientClass } from '../../../postgres/driver/dial.js';
import { openConnection } from '../../../postgres/driver/open-connection.js';
import { Wakeup } from '../wakeup.js';
import { Cursor } from './cursor.js';
import { CHANNEL, type TableChange } from './table-change.js';

interface ListenerOptions {
  readonly url: string;
  /** The pool's, which bounds the size of a row. */
  readonly Client?: ClientClass;
  /** False behind a pooler, which passes no notifications on. */
  readonly notified: boolean;
  readonly log: FastifyBaseLogger;
  /** The tables to hear of. It is asked again after `want`, and from time to time. */
  wanted(): ReadonlySet<string>;
  onChanges(changes: TableChange[]): void;
}

/** Reading without being notified also shows up a connection that has died in silence. */
const HEARTBEAT_MS = 1000;
const POLL_MS = 200;
const ANSWER_MS = 5000;
const REVIEW_MS = 30_000;
/** Under a stream of commits, each read takes several. */
const GATHER_MS = 4;
const LONGEST_RETRY_MS = 1000;

/** Follows the change feed on a connection of its own, which is open only while some table is wanted. */
export class FeedListener {
  private readonly wakeup = new Wakeup();
  private tables: ReadonlySet<string> = new Set();
  private reviewed = 0;
  private running: Promise<void> | undefined;
  private closed = false;
  private failures = 0;

  constructor(private readonly options: ListenerOptions) {}

  want(tables: Iterable<string>): void {
    const missing = [...tables].filter((table) => !this.tables.has(table));
    if (!missing.length || this.closed) return;
    this.tables = new Set([...this.tables, ...missing]);
    this.wakeup.ring();
    this.running ??= this.run();
  }

  async close(): Promise<void> {
    this.closed = true;
    this.wakeup.ring();
    await this.running;
  }

  private get needed(): boolean {
    if (performance.now() - this.reviewed > REVIEW_MS) {
      this.reviewed = performance.now();
      this.tables = this.options.wanted();
    }
    return !this.closed && this.tables.size > 0;
  }

  private async run(): Promise<void> {
    this.reviewed = performance.now();
    do {
      try {
        await this.follow();
      } catch (error) {
        const reason = error instanceof Error ? error.message : String(error);
        if (!this.failures) this.options.log.warn(`Live queries lost the change feed, and will catch up: ${reason}`);
        await this.wakeup.sleep(Math.min(25 * 2 ** this.failures++, LONGEST_RETRY_MS));
      }
    } while (this.needed);
    this.running = undefined;
  }

  /** A new cursor reports all its tables as changed, which makes up for whatever a lost one missed. */
  private async follow(): Promise<void> {
    const { options, wakeup } = this;
    const connection = await openConnection(options.url, {
      connectionTimeoutMillis: ANSWER_MS,
      query_timeout: ANSWER_MS,
      keepAlive: true,
      Client: options.Client,
      application_name: 'tierwire-live',
    });
    const { client } = connection;
    client.on('error', wakeup.ring).on('notification', wakeup.ring);
    try {
      if (options.notified) await client.query(`listen ${CHANNEL}`);
      const cursor = new Cursor(connection);
      while (this.needed) {
        const changes = [...(await cursor.register(this.tables)), ...(await cursor.read())];
        if (this.failures) options.log.info('Live queries follow the change feed again.');
        this.failures = 0;
        if (changes.length) options.onChanges(changes);
        await sleep(GATHER_MS);
        await wakeup.sleep(options.notified && !cursor.hasUnsettled ? HEARTBEAT_MS : POLL_MS);
      }
      await cursor.close();
    } finally {
      // A dead peer would never answer a polite goodbye.
      await Promise.race([client.end(), sleep(POLL_MS, undefined, { ref: false })]);
      client.connection.stream.destroy();
    }
  }
}
