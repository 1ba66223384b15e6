import { StartupError } from '../../startup-error.js';
import { Pool, type PoolOptions } from './pool.js';
import { SharedReading } from './shared-reading.js';

/** A place in the write-ahead log, as 16 hexadecimal digits, so that positions compare as text. */
export type Position = string;

/** No replica ever gets this far, so a client that holds it reads from the primary. */
const UNKNOWN: Position = 'F'.repeat(16);
const POLL_MS = 500;
/** A replica that lacks what the primary had this many polls ago is lagging. */
const MOST_POLLS_BEHIND = 4;
const ANSWER_MS = 2000;
const IDENTITY = `(select system_identifier from pg_control_system()) || '/' || current_database() as identity`;

const positionOf = (lsn: string): Position =>
  lsn
    .split('/')
    .map((half) => half.padStart(8, '0'))
    .join('');

interface Report {
  lsn: string | null;
  identity?: string;
}

/** Asks one server where it stands, on a connection of its own, so that the answer never waits behind queries. */
class Gauge {
  /** Why it could not connect, the last time that it asked. */
  failure: string | undefined;
  private readonly pool: Pool;

  constructor(options: PoolOptions) {
    this.pool = new Pool({ ...options, size: 2, onError: () => {} });
  }

  /** Undefined when the server does not answer in time. */
  async ask(columns: string): Promise<Report | undefined> {
    let timer: NodeJS.Timeout | undefined;
    // By way of setImmediate, so that an answer that came while the event loop was blocked is read first.
    const late = new Promise<'late'>((resolve) => {
      timer = setTimeout(() => setImmediate(resolve, 'late'), ANSWER_MS);
    });
    this.failure = undefined;
    const answer = this.pool.query<Report>(`select ${columns}`).catch(({ cause }: Error) => {
      if (cause instanceof StartupError) this.failure = cause.message;
      return undefined;
    });
    const result = await Promise.race([answer, late]);
    clearTimeout(timer);
    if (result !== 'late') return result?.rows[0];
    this.pool.sever();
    return undefined;
  }

  end(): Promise<void> {
    return this.pool.end();
  }
}

type ReplicaState = 'ready' | 'lagging' | 'unreachable' | 'not a replica of this database';

export class Replica {
  state: ReplicaState | undefined;
  /** It has replayed at least this much. */
  position: Position = '';
  readonly pool: Pool;
  readonly gauge: Gauge;
  /** Brings `position` up to date. Undefined when the replica does not say. */
  readonly replayed = new SharedReading(async (): Promise<Position | undefined> => {
    const lsn = (await this.gauge.ask('pg_last_wal_replay_lsn() as lsn'))?.lsn;
    this.position = lsn ? positionOf(lsn) : '';
    return this.position || undefined;
  });

  constructor(
    /** Its place in the settings. Its URL may hold a password. */
    readonly index: number,
    options: PoolOptions,
  ) {
    this.pool = new Pool(options);
    this.gauge = new Gauge(options);
  }
}

/** Knows which replicas are fit to be asked, and how far each has got. */
export class Replicas {
  readonly all: readonly Replica[];
  readonly reads = { replica: 0, primary: 0, fallback: 0 };
  private readonly primary: Gauge;
  private readonly written = new SharedReading(() => this.primary.ask('pg_current_wal_insert_lsn() as lsn'));
  /** The primary's positions at the last polls, oldest first. */
  private readonly recent: Position[] = [];
  private identity: string | undefined;
  private turn = 0;
  private timer: NodeJS.Timeout | undefined;
  private ended = false;

  constructor(
    primary: PoolOptions,
    urls: readonly string[],
    private readonly onChange: (replica: Replica) => void,
  ) {
    this.primary = new Gauge(primary);
    this.all = urls.map((url, index) => new Replica(index, { ...primary, url }));
  }

  /** Polls now, and again and again until `end`. */
  async watch(): Promise<void> {
    // Not the insert position: an idle primary may keep its last records from the replicas for many seconds.
    const report = await this.primary.ask(`pg_current_wal_flush_lsn() as lsn, ${IDENTITY}`);
    this.identity = report?.identity ?? this.identity;
    if (report?.lsn) this.recent.push(positionOf(report.lsn));
    if (this.recent.length > MOST_POLLS_BEHIND) this.recent.shift();
    await Promise.all(this.all.map((replica) => this.examine(replica)));
    if (!this.ended) this.timer = setTimeout(() => void this.watch(), POLL_MS).unref();
  }

  /** A replica that has all that a client at `position` has written or seen. They take turns. */
  async choose(position: Position = ''): Promise<Replica | undefined> {
    const ready = position === UNKNOWN ? [] : this.all.filter(({ state }) => state === 'ready');
    const has = (replica: Replica): boolean => replica.position !== '' && replica.position >= position;
    const known = ready.filter(has);
    const candidates = known.length ? known : ready;
    const replica = candidates[this.turn++ % candidates.length];
    if (replica && !has(replica)) await replica.replayed.take();
    return replica && has(replica) ? replica : undefined;
  }

  /** A position that covers all that has been read from `source`, or else read or written on the primary. */
  async positionAfter(source: Replica | undefined): Promise<Position> {
    const replayed = await source?.replayed.take();
    if (replayed) return replayed;
    const lsn = ((await this.written.take()) ?? (await this.written.take()))?.lsn;
    return lsn ? positionOf(lsn) : UNKNOWN;
  }

  async end(): Promise<void> {
    this.ended = true;
    clearTimeout(this.timer);
    await Promise.all([this.primary, ...this.all.flatMap(({ pool, gauge }) => [pool, gauge])].map((own) => own.end()));
  }

  private async examine(replica: Replica): Promise<void> {
    const lsn = 'case when pg_is_in_recovery() then pg_last_wal_replay_lsn() end as lsn';
    const report = await replica.gauge.ask(`${lsn}, ${IDENTITY}`);
    if (this.ended) return;
    replica.position = report?.lsn ? positionOf(report.lsn) : '';
    const state = this.stateOf(replica, report);
    if (state === replica.state) return;
    // Queries that wait on a server that has gone silent then fall back to the primary.
    if (state === 'unreachable') replica.pool.sever();
    replica.state = state;
    this.onChange(replica);
  }

  private stateOf({ position }: Replica, report: Report | undefined): ReplicaState {
    if (!report) return 'unreachable';
    if (!report.lsn || report.identity !== this.identity) return 'not a replica of this database';
    return position >= (this.recent[0] ?? '') ? 'ready' : 'lagging';
  }
}
