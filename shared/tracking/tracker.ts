import { type ForeignKey, type KeyValue, keyOf, type UniqueKey } from '../model/entity-type.js';
import type { Model } from '../model/model.js';
import type { Entry } from './entry.js';
import { IdentityMap } from './identity-map.js';
import { Notifier } from './notifier.js';

/** One user's time at a client. */
export interface Lease {
  ended: boolean;
}

/** The state of one unit of work: which entities it holds, and which of them have unsaved changes. */
export class Tracker {
  readonly identities = new IdentityMap();
  /** Kept up at every edit, so that no operation has to scan all entities. */
  readonly pending = new Set<Entry>();
  /** Entries that have handed out a value which can change in place. */
  readonly watched = new Set<Entry>();
  /** While it is set, it gets an entry each time that one hands out such a value. */
  handedOut: Entry[] | undefined;
  /** Foreign keys with a loaded collection somewhere; rows need no linking over the others. */
  readonly linked = new Set<ForeignKey>();
  /** Removed many-to-many links, by the keys of their two ends. */
  readonly removedLinks = new Map<string, Entry>();
  /** Counts accepted saves; see `Entry.savedAt`. */
  clock = 0;
  /** A client's trackers share one for as long as a user stays, so that signing out closes them all without finding them. */
  lease: Lease | undefined;
  /** `@Transient` keeps a client from sending a column; on the server it is a column like any other. */
  savesTransients = false;
  private ended: boolean | undefined;
  /** Edited children whose foreign key names a parent that is not here, or not yet. */
  private readonly waiting = new Map<UniqueKey, Map<KeyValue, Set<Entry>>>();

  constructor(
    readonly model: Model,
    public notifier = new Notifier(),
    /** It holds a result that nothing will save; `cut` when a filter or a limit cut its collections. */
    readonly untracked?: 'whole' | 'cut',
  ) {}

  /** It closes with its lease, or when told to. */
  get closed(): boolean {
    return this.ended ?? !!this.lease?.ended;
  }

  set closed(ended: boolean) {
    // An open one stays bound to its lease.
    if (ended !== this.closed) this.ended = ended;
  }

  /** Brings `pending` up to date after a change to `entry`. */
  touch(entry: Entry): void {
    const { pending } = this;
    const before = pending.size;
    const { state } = entry;
    if (state === 'unchanged' || state === 'detached') pending.delete(entry);
    else pending.add(entry);
    if (pending.size !== before || state === 'deleted' || state === 'detached') this.notifier.changed(entry, '$state');
    if (!pending.size && this.waiting.size) this.waiting.clear();
    if (!pending.size && this.removedLinks.size) this.removedLinks.clear();
  }

  awaitParent(child: Entry, { references, fields }: ForeignKey): void {
    const key = keyOf(fields, child.values);
    if (key === undefined) return;
    let byKey = this.waiting.get(references);
    if (!byKey) this.waiting.set(references, (byKey = new Map()));
    if (!byKey.get(key)?.add(child)) byKey.set(key, new Set<Entry>().add(child));
  }

  /** The children that named `parent` before it was here. Some may have moved on since. */
  takeWaiting(parent: Entry, references: UniqueKey): Iterable<Entry> {
    const byKey = this.waiting.get(references);
    const key = byKey && keyOf(references, parent.values);
    if (!byKey || key === undefined) return [];
    const children = byKey.get(key) ?? [];
    byKey.delete(key);
    return children;
  }
}
