import { randomUUID } from 'node:crypto';
import type { Queryable } from '../../../postgres/driver/queryable.js';
import type { TableChange } from './table-change.js';

const LEASE = `now() + interval '1 minute'`;
const RENEW_MS = 15_000;

const REGISTER = `
  insert into tierwire.listeners values ($1, $2, pg_snapshot_xmin(pg_current_snapshot()), ${LEASE})
  on conflict (id) do update set tables = excluded.tables`;

// Entries are picked by which transactions have ended since the last snapshot, so the order of commits is no matter.
const READ = `
  select pg_current_snapshot()::text as snapshot,
    exists (select from tierwire.listeners where id = $1) as registered,
    (select json_agg(tables) from tierwire.changes where xid >= $2::xid8 or xid = any($3::xid8[])) as entries`;

interface Snapshot {
  readonly oldest: string;
  readonly next: string;
  readonly running: string[];
}

function parseSnapshot(text = ''): Snapshot {
  const [oldest = '', next = '', running] = text.split(':');
  return { oldest, next, running: running ? running.split(',') : [] };
}

/** A node's place in the feed. Every committed write to a table that it has registered comes out of `read`. */
export class Cursor {
  private readonly id = randomUUID();
  private tables = new Set<string>();
  private snapshot: Snapshot | undefined;
  private renewed = performance.now();
  /** By transaction: the tables that it may have written unrecorded, since it began before they were registered. */
  private readonly unsettled = new Map<string, Set<string>>();

  constructor(private readonly database: Queryable) {}

  get hasUnsettled(): boolean {
    return this.unsettled.size > 0;
  }

  /** Makes writers record `wanted`. Gives a change for each table that they did not record until now. */
  async register(wanted: ReadonlySet<string>): Promise<TableChange[]> {
    const added = [...wanted].filter((table) => !this.tables.has(table));
    if (!added.length && wanted.size === this.tables.size) return [];
    // A lapsed registration must not be quietly made anew.
    if (this.snapshot) await this.update('tables = $2', [...wanted]);
    else await this.database.query(REGISTER, [this.id, [...wanted]]);
    this.tables = new Set(wanted);
    if (!added.length) return [];
    // A snapshot lists only the running transactions that are older than one that has ended.
    await this.database.query('select pg_current_xact_id()');
    const { rows } = await this.database.query<{ snapshot: string }>('select pg_current_snapshot()::text as snapshot');
    const snapshot = parseSnapshot(rows[0]?.snapshot);
    this.snapshot ??= snapshot;
    for (const xid of snapshot.running)
      this.unsettled.set(xid, new Set([...(this.unsettled.get(xid) ?? []), ...added]));
    return added.map((table) => ({ table, values: {} }));
  }

  /** Throws when the registration has lapsed, since entries may then be missing. */
  async read(): Promise<TableChange[]> {
    if (!this.snapshot) return [];
    const { rows } = await this.database.query<{ snapshot: string; registered: boolean; entries?: TableChange[][] }>(
      READ,
      [this.id, this.snapshot.next, this.snapshot.running],
    );
    const [row] = rows;
    if (!row?.registered) throw lapsed();
    const { running, oldest } = (this.snapshot = parseSnapshot(row.snapshot));
    const unrecorded = new Set<string>();
    for (const [xid, tables] of this.unsettled) {
      if (running.includes(xid)) continue;
      this.unsettled.delete(xid);
      for (const table of tables) unrecorded.add(table);
    }
    if (performance.now() - this.renewed > RENEW_MS) {
      await this.update(`horizon = $2, expires_at = ${LEASE}`, oldest);
      this.renewed = performance.now();
    }
    return [...(row.entries ?? []).flat(), ...Array.from(unrecorded, (table) => ({ table, values: {} }))];
  }

  async close(): Promise<void> {
    await this.database.query('delete from tierwire.listeners where id = $1', [this.id]);
  }

  private async update(assignments: string, value: unknown): Promise<void> {
    const text = `update tierwire.listeners set ${assignments} where id = $1 returning 1`;
    if (!(await this.database.query(text, [this.id, value])).rows.length) throw lapsed();
  }
}

const lapsed = (): Error => new Error("this node's row in tierwire.listeners has lapsed");

/** Removes the entries that are older than `retention` milliseconds and that every listening node has read. */
export async function pruneFeed(database: Queryable, retention: number): Promise<void> {
  await database.query('delete from tierwire.listeners where expires_at < now()');
  await database.query(
    `delete from tierwire.changes
     where written_at < now() - $1 * interval '1 millisecond' and xid < all (select horizon from tierwire.listeners)`,
    [retention],
  );
}
