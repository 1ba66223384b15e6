import { seal } from './export-format.js';
import { emptySnapshot, readSnapshot, type Snapshot } from './snapshot.js';
import type { OfflineStore } from './store.js';

const isEmpty = ({ entities, requests }: Snapshot): boolean => !entities.length && !requests.length;

const hasKeylessSave = ({ saves }: Snapshot): boolean => !!saves?.some((save) => save.request === undefined);

/** A name that tells users apart without showing who they are. */
async function prefixOf(scope: string): Promise<string> {
  if (!crypto.subtle) throw new Error('it needs HTTPS or localhost');
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(scope));
  return Array.from(new Uint8Array(digest, 0, 16), (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/**
 * One context's record in the store. A record has one writer, who holds its lock; so a record whose lock is
 * free was left behind, and whoever takes the lock may take the work over.
 */
export class Journal {
  /** Whether the stored work would send a save under a new key, if another program took it over now. */
  wouldSaveAfresh = false;
  /** Whether the latest work failed to reach the store. A write can also fail later, while tidying up. */
  isBehind = false;
  private name: string | undefined;
  private knownPrefix: Promise<string> | undefined;
  private written = false;
  private readonly locks = new Map<string, () => void>();
  /** Taken over, and to be removed once this record holds their work. */
  private replaced: string[] = [];
  /** Reported, and left in place for a client that can read them. */
  private readonly unreadable = new Set<string>();
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: OfflineStore,
    private readonly scope: string,
    /** Hears of failures that lose no work. */
    private readonly report: (error: unknown) => void,
  ) {}

  /** Offers each record that was left behind to `take`, oldest first. Tells whether others are still in use. */
  async takeOver(take: (snapshot: Snapshot, taken: () => void) => Promise<void>): Promise<boolean> {
    const names = (await this.others()).filter((name) => !this.locks.has(name));
    const free: string[] = [];
    try {
      for (const name of names) if (await this.lock(name)) free.push(name);
      // Read after locking, and those in use too: any of them may say that it replaces a free one.
      const snapshots = free.length ? await this.readOthers() : new Map<string, Snapshot>();
      const outdated = new Set([...snapshots.values()].flatMap(({ replaces }) => replaces ?? []));
      for (const name of free) if (outdated.has(name)) await this.store.remove(name);
      // Whoever holds an outdated record must still find the one that says so.
      const heldElsewhere = (name: string): boolean => snapshots.has(name) && !this.locks.has(name);
      for (const name of free) {
        const snapshot = snapshots.get(name);
        if (!snapshot || outdated.has(name) || snapshot.replaces?.some(heldElsewhere)) continue;
        const taken = (): void => {
          this.replaced.push(name);
          this.wouldSaveAfresh ||= hasKeylessSave(snapshot);
        };
        await take(snapshot, taken).catch((error: unknown) => this.passOver(name, error));
      }
    } finally {
      for (const name of free) if (!this.replaced.includes(name)) this.unlock(name);
    }
    return free.length < names.length;
  }

  /** `current` is asked when it is this write's turn. */
  write(current: () => Snapshot): Promise<void> {
    const result = this.last.then(() => this.replace(current(), [...this.replaced]));
    this.last = result.catch(() => undefined);
    return result;
  }

  erase(): Promise<void> {
    return this.write(() => emptySnapshot);
  }

  async close(): Promise<void> {
    await this.last;
    for (const name of this.locks.keys()) this.unlock(name);
  }

  private prefix(): Promise<string> {
    return (this.knownPrefix ??= prefixOf(this.scope));
  }

  private async others(): Promise<string[]> {
    const prefix = await this.prefix();
    const names = await this.store.list();
    return names.filter((name) => name.startsWith(prefix) && name !== this.name && !this.unreadable.has(name)).sort();
  }

  private async readOthers(): Promise<Map<string, Snapshot>> {
    const snapshots = new Map<string, Snapshot>();
    for (const name of await this.others()) {
      const bytes = await this.store.read(name);
      try {
        if (bytes) snapshots.set(name, readSnapshot(bytes));
      } catch (error) {
        this.passOver(name, error);
      }
    }
    return snapshots;
  }

  private passOver(name: string, error: unknown): void {
    this.unreadable.add(name);
    this.report(error);
  }

  private async replace(snapshot: Snapshot, replaces: string[]): Promise<void> {
    const empty = isEmpty(snapshot);
    this.isBehind = !empty;
    if (!empty) {
      const name = this.name ?? `${await this.prefix()}-${Date.now()}-${crypto.randomUUID()}`;
      if (!this.name) await this.lock(name);
      this.name = name;
      await this.store.write(name, seal({ ...snapshot, replaces }));
      this.written = true;
      this.isBehind = false;
      this.wouldSaveAfresh = hasKeylessSave(snapshot);
    }
    for (const name of replaces) {
      await this.store.remove(name);
      this.replaced = this.replaced.filter((other) => other !== name);
      this.unlock(name);
    }
    if (!empty) return;
    if (this.name && this.written) await this.store.remove(this.name);
    this.written = this.wouldSaveAfresh = false;
  }

  private async lock(name: string): Promise<boolean> {
    const release = await this.store.lock(name);
    if (release) this.locks.set(name, release);
    return !!release;
  }

  private unlock(name: string): void {
    const release = this.locks.get(name);
    this.locks.delete(name);
    try {
      release?.();
    } catch (error) {
      // The claim ends with the program in any case.
      this.report(error);
    }
  }
}
