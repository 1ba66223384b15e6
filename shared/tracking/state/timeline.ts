import type { EntityType, Field, ForeignKey, Row } from '../../model/entity-type.js';
import type { Entry } from './entry.js';

/** A request whose reply brings rows. */
export interface Read {
  /**
   * A `query` and a live query's `push` bring every field that the caller may read. A `call` may bring fewer, and may
   * have written them itself.
   */
  readonly source: 'query' | 'push' | 'call';
  /** The timeline's `writes` when it began. */
  readonly since: number;
  /** Its place among the reads, by when they began. */
  readonly order: number;
}

/** What the database does to the children of a deleted row: it deletes them, or it clears these fields. */
export type DeleteActions = (foreignKey: ForeignKey) => 'cascade' | readonly Field[] | undefined;

export interface Deletion {
  readonly type: EntityType;
  readonly row: Row;
  readonly actionOf: DeleteActions;
}

/** Orders one tracker's reads and writes, so that a late reply cannot undo what came after its request. */
export class Timeline {
  /** Grows with each row that a save is known to have written or deleted. */
  writes = 0;
  reads = 0;
  /** From the oldest to the newest. */
  private readonly open = new Set<Read>();
  /** Kept for as long as a read that began before them is open. */
  private deletions: Array<Deletion & { at: number }> = [];

  /** A read whose rows are at hand. */
  now(source: Read['source'] = 'call'): Read {
    return { source, since: this.writes, order: ++this.reads };
  }

  begin(source: Read['source']): Read {
    const read = this.now(source);
    this.open.add(read);
    return read;
  }

  end(read: Read): void {
    if (!this.open.delete(read) || !this.deletions.length) return;
    const [oldest] = this.open;
    this.deletions = oldest ? this.deletedDuring(oldest) : [];
  }

  async during<T>(source: Read['source'], work: (read: Read) => Promise<T>): Promise<T> {
    const read = this.begin(source);
    try {
      return await work(read);
    } finally {
      this.end(read);
    }
  }

  noteDeletion(deletion: Deletion): void {
    const at = ++this.writes;
    if (this.open.size) this.deletions.push({ ...deletion, at });
  }

  deletedDuring({ since }: Read): Array<Deletion & { at: number }> {
    return this.deletions.filter(({ at }) => at > since);
  }
}

/** The server's queries differ in what they may read, and share one connection, so none gives way to another. */
export const hasNewerRead = (entry: Entry, { source, order }: Read): boolean =>
  source === 'query' && entry.readAt > order && !entry.tracker.onServer;

/** Whether what is known of `entry` is newer than what `read` brings. */
export const isAhead = (entry: Entry, read: Read): boolean => entry.writtenAt > read.since || hasNewerRead(entry, read);
