import { detectAllChanges, detectChanges } from '../../../shared/tracking/changes/fields.js';
import type { Entry } from '../../../shared/tracking/state/entry.js';
import type { Tracker } from '../../../shared/tracking/state/tracker.js';

/** One save's view of the entities while its hooks run. */
export interface SaveScope {
  /** How many saves are open, this one included. */
  readonly depth: number;
  /** Makes entries part of this save, so that the saves of its hooks leave them alone. */
  join(entries: Iterable<Entry>): void;
  /** The entries that got their first change since this was last asked, and that no save holds. */
  takeArrivals(): Entry[];
  /** The entries are written, so a hook may save them again. */
  release(): void;
}

/**
 * The open saves of one call: the outermost, and those that its hooks make. A hook may save once for each of
 * thousands of rows, so nothing that such a save asks here may cost as much as the outer save is large.
 */
export class NestedSaves {
  private depth = 0;
  private readonly held = new Set<Entry>();
  /** The entries with changes, less the held ones. Kept up only while a save is open. */
  private free = new Set<Entry>();
  private arrivals: Entry[] = [];
  /** Where the running hook began in the tracker's log of values handed out. */
  private hookStart = 0;

  constructor(private readonly tracker: Tracker) {}

  get isOpen(): boolean {
    return this.depth > 0;
  }

  /** The entries that a new save may carry. In a hook, it notices changes in place in `named` and in what the hook read. */
  pending(named: readonly Entry[] = []): ReadonlySet<Entry> {
    if (this.isOpen) for (const entry of named) detectChanges(entry);
    this.detectChanges(this.hookStart, this.isOpen);
    return this.isOpen ? this.free : this.tracker.pending;
  }

  startHook(): void {
    this.hookStart = this.tracker.watched.log?.length ?? 0;
  }

  /** The entries are written, so a hook may save them again. */
  release(entries: readonly Entry[]): void {
    for (const entry of entries) {
      this.held.delete(entry);
      if (this.tracker.pending.has(entry)) this.free.add(entry);
    }
  }

  async open<T>(work: (scope: SaveScope) => Promise<T>): Promise<T> {
    const { tracker, held, hookStart } = this;
    const depth = ++this.depth;
    if (depth === 1) this.watch();
    const handedOutBefore = tracker.watched.log?.length ?? 0;
    const own: Entry[] = [];
    let seen = this.arrivals.length;
    const scope: SaveScope = {
      depth,
      join: (entries) => {
        for (const entry of entries) {
          own.push(entry);
          held.add(entry);
          this.free.delete(entry);
        }
      },
      takeArrivals: () => {
        this.detectChanges(handedOutBefore, depth > 1);
        const fresh = new Set(this.arrivals.slice(seen).filter((entry) => this.free.has(entry)));
        seen = this.arrivals.length;
        return [...fresh];
      },
      release: () => this.release(own.splice(0)),
    };
    try {
      return await work(scope);
    } finally {
      scope.release();
      this.hookStart = hookStart;
      if (--this.depth === 0) tracker.watched.log = tracker.notifier.onChange = undefined;
    }
  }

  private watch(): void {
    const { tracker } = this;
    this.free = new Set(tracker.pending);
    this.arrivals = [];
    tracker.watched.log = [];
    tracker.notifier.onChange = this.noteChange.bind(this);
  }

  private noteChange(entry: Entry, name: string): void {
    if (name !== '$state' || this.held.has(entry)) return;
    if (!this.tracker.pending.has(entry)) this.free.delete(entry);
    else if (this.free.size < this.free.add(entry).size || entry.removed) this.arrivals.push(entry);
  }

  private detectChanges(since: number, nested: boolean): void {
    if (!nested) detectAllChanges(this.tracker);
    else for (const entry of new Set(this.tracker.watched.log?.slice(since))) detectChanges(entry);
  }
}
