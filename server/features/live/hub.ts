import pLimit from 'p-limit';
import { TierwireError } from '../../../shared/errors.js';
import type { QueryTree } from '../../../shared/query/tree.js';
import { type Read, Reader } from '../../read/reader.js';
import { Session } from '../../postgres/session/session.js';
import type { Runtime } from '../../calls/runtime.js';
import { ResultSnapshot } from './result-snapshot.js';
import { FeedListener } from './feed/listener.js';
import type { TableGraph } from './feed/table-graph.js';
import type { TableChange } from './feed/table-change.js';
import type { AuthorizedQuery } from './authorized-query.js';
import { SharedQuery } from './shared-query.js';
import { touches, WatchIndex } from './watch-index.js';
import { watchesOf } from './watches.js';

/** How often to read a query that no write announces: one that asks for the time, or any without a feed. */
const CLOCK_MS = 5000;

/** A node's live queries. It reads each again when the feed tells of a write that can affect it. */
export class Hub {
  private reads = 0;
  private readonly queries = new Map<string, SharedQuery>();
  private readonly index = new WatchIndex<SharedQuery>();
  /** For each read under way, the changes that have come since it began. */
  private readonly changesDuringReads = new Set<TableChange[][]>();
  private readonly sources = new Map<string, Set<string>>();
  private readonly limit: ReturnType<typeof pLimit>;
  private readonly session: Session;
  private readonly feed: FeedListener | undefined;
  private readonly clock = setInterval(() => this.tick(), CLOCK_MS).unref();

  constructor(
    private readonly runtime: Runtime,
    private readonly tableGraph: TableGraph,
  ) {
    const { log, pool, settings } = runtime;
    const { directUrl, poolSize, logSql } = settings.database;
    // The other half of the pool stays free for calls.
    this.limit = pLimit(Math.ceil(poolSize / 2));
    const observe = (sql: string, milliseconds: number): void => log.info({ sql, milliseconds, call: '$live' }, 'SQL');
    this.session = new Session(pool, logSql ? observe : undefined, () => {});
    if (!runtime.hasOwnTables) return;
    this.feed = new FeedListener({
      url: directUrl ?? runtime.databaseUrl,
      notified: !pool.pooled || directUrl !== undefined,
      log,
      wanted: () => new Set([...this.index.watchedTables()].flatMap((table) => [...this.sourcesOf(table)])),
      onChanges: (changes) => this.onChanges(changes),
    });
  }

  get counts(): { subscriptions: number; queries: number; reads: number } {
    let subscriptions = 0;
    for (const { subscribers } of this.queries.values()) subscriptions += subscribers.size;
    return { subscriptions, queries: this.queries.size, reads: this.reads };
  }

  join(authorized: AuthorizedQuery, wake: () => void): SharedQuery {
    let query = this.queries.get(authorized.key);
    if (!query || query.failure) {
      query = new SharedQuery(authorized, (own, onStart) => this.limit(() => this.read(own, onStart)));
      this.queries.set(authorized.key, query);
    }
    query.subscribers.add(wake);
    return query;
  }

  leave(query: SharedQuery, wake: () => void): void {
    query.subscribers.delete(wake);
    if (query.subscribers.size) return;
    this.index.delete(query);
    if (this.queries.get(query.authorized.key) === query) this.queries.delete(query.authorized.key);
  }

  /** Reads something else under the rules of `authorized`. */
  ask(authorized: AuthorizedQuery, tree: QueryTree): Promise<Read> {
    return this.limit(() => this.reader(authorized).query(tree));
  }

  async close(): Promise<void> {
    clearInterval(this.clock);
    this.session.cancel(new TierwireError('UNAVAILABLE', 'The gateway is stopping. Open the stream again.'));
    await this.feed?.close();
  }

  private reader({ access }: AuthorizedQuery): Reader {
    const { data, settings } = this.runtime;
    return new Reader(data.tables, this.session, access, settings.limits.entities);
  }

  private async read(query: SharedQuery, onStart: () => void): Promise<ResultSnapshot> {
    const { authorized, subscribers } = query;
    if (!subscribers.size) throw new TierwireError('CANCELLED', 'The live query has ended.');
    const missed: TableChange[][] = [];
    this.changesDuringReads.add(missed);
    onStart();
    this.reads++;
    try {
      const read = await this.reader(authorized).query(authorized.tree);
      const watches = watchesOf(
        authorized.footprint.dependencies(read.rows),
        this.runtime.data.tables,
        this.tableGraph,
      );
      if (subscribers.size) {
        this.index.set(query, watches);
        for (const table of new Set(watches.map((watch) => watch.table))) this.feed?.want(this.sourcesOf(table));
      }
      // These were matched against what the former result depended on.
      if (missed.flat().some((change) => watches.some((watch) => touches(change, watch)))) query.refresh();
      return new ResultSnapshot(read);
    } finally {
      this.changesDuringReads.delete(missed);
    }
  }

  private onChanges(written: readonly TableChange[]): void {
    const changes = written.flatMap((change) => this.tableGraph.spread(change));
    const touched = new Set<SharedQuery>();
    for (const change of changes) this.index.addTouched(change, touched);
    for (const missed of this.changesDuringReads) missed.push(changes);
    for (const query of touched) query.refresh();
  }

  private tick(): void {
    for (const query of this.queries.values()) if (!this.feed || query.authorized.footprint.timed) query.refresh();
  }

  private sourcesOf(table: string): Set<string> {
    let sources = this.sources.get(table);
    if (!sources) this.sources.set(table, (sources = this.tableGraph.sourcesOf(table)));
    return sources;
  }
}
