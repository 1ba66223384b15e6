import { keyOf, type Row } from '../../shared/model/entity-type.js';
import { type Draft, readItems } from '../../shared/query/draft.js';
import type { QueryReply } from '../../shared/query/tree.js';
import { detectChanges } from '../../shared/tracking/changes/fields.js';
import { detach } from '../../shared/tracking/graph/removal.js';
import { mergeTables } from '../../shared/tracking/merge/merge.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import { isAhead, type Read } from '../../shared/tracking/state/timeline.js';
import type { Tracker } from '../../shared/tracking/state/tracker.js';
import { setLatest } from '../../shared/tracking/state/transitions.js';
import type { Departure } from '../../shared/wire/live.js';
import { sameReply } from './apply-change.js';

/** With the timeline's `writes` that its rows are known to be newer than. */
export type DatedDeparture = Departure & Pick<Read, 'since'>;

const resultsByTracker = new WeakMap<Tracker, Set<LiveResult>>();

/** Brings a live query's replies into one tracker, and tells of its items when they have changed. */
export class LiveResult {
  private readonly tracked: boolean;
  private readonly siblings: Set<LiveResult>;
  private reply: QueryReply | undefined;
  private read: Read | undefined;
  private roots: Entry[] = [];
  private held = new Set<Entry | undefined>();
  private items: object[] | undefined;

  constructor(
    private readonly draft: Draft,
    readonly tracker: Tracker,
    private readonly tell: (items: unknown[]) => void,
  ) {
    this.tracked = !draft.tree.untracked && !draft.columns;
    this.siblings = resultsByTracker.get(tracker) ?? new Set();
    resultsByTracker.set(tracker, this.siblings.add(this));
  }

  /** The context has saved since `read` began, so its reply may be older than what the context holds. */
  isAheadOf(read: Read): boolean {
    return this.tracked && this.tracker.timeline.writes > read.since;
  }

  /** What it last told of still belongs to the context. */
  get isCurrent(): boolean {
    return !!this.reply && !this.tracker.closed;
  }

  show(reply: QueryReply, read: Read, departures: readonly DatedDeparture[] = []): void {
    const changed = !this.reply || !sameReply(this.reply, reply);
    this.reply = reply;
    this.read = read;
    if (!this.tracked) {
      if (changed) this.tell(readItems(this.draft, reply, this.tracker));
      return;
    }
    const before = this.held;
    const tables = mergeTables(this.tracker, reply.tables, { read });
    this.roots = (tables[0]?.entries.slice(0, reply.result.count) ?? []) as Entry[];
    this.held = new Set(tables.flatMap((table) => table?.entries ?? []));
    for (const departure of departures) this.applyDeparture(departure, { ...read, since: departure.since });
    // This query may have laid an older row over a sibling's, and will not hear of that row again.
    const left = [...before].filter((entry) => !this.held.has(entry));
    for (const sibling of this.siblings) if (left.some((entry) => sibling.held.has(entry))) sibling.mergeAgain();
    this.list(changed);
  }

  /** An entity that is removed here leaves the items at once, and comes back if that is undone. */
  list(changed = false): void {
    if (!this.tracked || !this.reply) return;
    const before = this.items;
    const items = this.roots.filter((entry) => !entry.removed).map((entry) => entry.entity);
    this.items = items;
    if (changed || items.length !== before?.length || items.some((item, at) => item !== before[at]))
      this.tell([...items]);
  }

  close(): void {
    this.siblings.delete(this);
  }

  mergeAgain(): void {
    const { reply, read } = this;
    if (reply && read && !this.isAheadOf(read)) mergeTables(this.tracker, reply.tables, { read });
  }

  /** Updates the entities that no longer match, and lets go of those that no longer exist, unless they are edited. */
  private applyDeparture({ type: name, keys, remaining }: Departure, read: Read): void {
    const { tracker } = this;
    const type = tracker.model.types.get(name);
    if (!type) return;
    const byPosition = type.key.map((field, index) => ({ ...field, index }));
    const byColumn = type.key.map((field) => ({ ...field, index: remaining.fields.indexOf(field.name) }));
    const rows = new Map(remaining.rows.map((row) => [keyOf(byColumn, row as Row), row]));
    const updates: Row[] = [];
    for (const key of keys.map((parts) => keyOf(byPosition, parts))) {
      const entry = tracker.identities.get(type.root.key, key);
      if (!entry || [...this.siblings].some(({ held }) => held.has(entry))) continue;
      const row = rows.get(key);
      detectChanges(entry);
      if (row) updates.push(row);
      else if (!entry.stored || isAhead(entry, read)) continue;
      else if (entry.state === 'unchanged' && !entry.flight) detach(entry);
      else setLatest(entry, null);
    }
    mergeTables(tracker, [{ ...remaining, rows: updates }], { read: { ...read, source: 'call' } });
  }
}
