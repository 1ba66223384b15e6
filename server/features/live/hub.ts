import { TierwireError } from '../../../shared/errors.js';
import type { QueryTree } from '../../../shared/query/tree.js';
import { type Read, Reader } from '../../read/reader.js';
import { HeapCost } from '../../limits/heap-cost.js';
import { type MemoryClaim, SMALL_BYTES } from '../../limits/memory-claim.js';
import type { Session } from '../../postgres/session/session.js';
import type { Runtime } from '../../calls/runtime.js';
import { ResultSnapshot } from './result-snapshot.js';
import { FeedListener } from './feed/listener.js';
import type { TableGraph } from './feed/table-graph.js';
import type { TableChange } from './feed/table-change.js';
import type { AuthorizedQuery } from './authorized-query.js';
import { LiveReads } from './live-reads.js';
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
  private readonly reading: LiveReads;
  private readonly feed: FeedListener | undefined;
  private readonly clock = setInterval(() => this.tick(), CLOCK_MS).unref();

  constructor(
    private readonly runtime: Runtime,
    private readonly tableGraph: TableGraph,
  ) {
    const { log, pool, settings } = runtime;
    const { directUrl } = settings.database;
    this.reading = new LiveReads(runtime);
    if (!runtime.hasOwnTables) return;
    this.feed = new FeedListener({
      url: directUrl ?? runtime.databaseUrl,
      notified: !pool.pooled || directUrl !== undefined,
      Client: pool.Client,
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

  join(authorized: AuthorizedQuery, wake: () => void, caller: string): SharedQuery {
    let query = this.queries.get(authorized.key);
    if (!query || query.failure) {
      query = new SharedQuery(authorized, (own, onStart) =>
        this.reading.run(own, (session) => this.read(session, own, onStart)),
      );
      this.queries.set(authorized.key, query);
    }
    query.subscribers.set(wake, caller);
    if (!this.reading.isBusy(caller)) query.requeue?.();
    return query;
  }

  leave(query: SharedQuery, wake: () => void): void {
    query.subscribers.delete(wake);
    if (query.subscribers.size) return;
    query.end();
    this.index.delete(query);
    if (this.queries.get(query.authorized.key) === query) this.queries.delete(query.authorized.key);
  }

  /** Reads something else under the rules of `query`. */
  ask(query: SharedQuery, tree: QueryTree): Promise<Read> {
    return this.reading.run({ callers: () => query.callers() }, (session) =>
      this.reader(session, query.authorized).query(tree),
    );
  }

  async close(): Promise<void> {
    clearInterval(this.clock);
    this.reading.close();
    await this.feed?.close();
  }

  private reader(session: Session, { access, claims }: AuthorizedQuery): Reader {
    const { data, settings } = this.runtime;
    session.claims = claims;
    return new Reader(data.tables, session, access, settings.limits.entities);
  }

  private async read(session: Session, query: SharedQuery, onStart: () => void): Promise<ResultSnapshot> {
    const { authorized, subscribers } = query;
    if (!subscribers.size) throw new TierwireError('CANCELLED', 'The live query has ended.');
    const missed: TableChange[][] = [];
    this.changesDuringReads.add(missed);
    onStart();
    this.reads++;
    try {
      const read = await this.reader(session, authorized).query(authorized.tree);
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
      return new ResultSnapshot(read, this.keep(session.memory, query));
    } finally {
      this.changesDuringReads.delete(missed);
    }
  }

  /** A result stays for as long as its subscribers like, so it may not take a caller beyond half of the memory. */
  private keep(claim: MemoryClaim, { snapshot: former }: SharedQuery): MemoryClaim {
    const { memory } = this.runtime;
    claim.take(claim.received * HeapCost.fingerprintByte);
    const freed = former?.memory.caller === claim.caller ? former.memory.bytes : 0;
    if (claim.bytes >= SMALL_BYTES && memory.isGreedy(claim.caller, -freed)) throw memory.tooLarge();
    claim.give(0);
    return claim;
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
