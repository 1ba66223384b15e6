import {
  type EntityType,
  type Field,
  type ForeignKey,
  keyOf,
  type KeyValue,
  type UniqueKey,
} from '../../model/entity-type.js';
import type { Model } from '../../model/model.js';
import { ParentKeys, type Synonym } from '../../model/synonyms.js';
import type { Cascade } from '../graph/deletions.js';
import { ChildIndex } from './child-index.js';
import type { Entry } from './entry.js';
import { IdentityMap } from './identity-map.js';
import { Notifier } from './notifier.js';
import { Timeline } from './timeline.js';
import { WatchedValues } from './watched-values.js';

/** The time for which one user stays signed in at a client. */
export interface UserSession {
  ended: boolean;
}

export interface TrackerOptions {
  notifier?: Notifier;
  /** It holds a result that nothing will save; `cut` when a filter or a limit cut its collections. */
  untracked?: 'whole' | 'cut';
  /** It serves `call.db`, where a `@Transient` column is like any other, and service code may read hidden fields. */
  onServer?: boolean;
}

/** The state of one unit of work: which entities it holds, and which of them have unsaved changes. */
export abstract class Tracker {
  readonly identities = new IdentityMap();
  readonly children = new ChildIndex(this.identities, (foreignKey) => this.parentKeys(foreignKey));
  readonly watched = new WatchedValues();
  readonly timeline = new Timeline();
  /** Kept up at every edit, so that no operation has to scan all entities. */
  readonly pending = new Set<Entry>();
  /** Entries with a `latest` row that have just changed, and so may be able to show it; see `catchUp`. */
  readonly behind = new Set<Entry>();
  /** Entries with unsaved changes that a cascade has deleted, unless a rival had moved them; see `confirmDeletions`. */
  readonly unconfirmed = new Map<Entry, Cascade>();
  /** Foreign keys with a loaded collection somewhere; rows need no linking over the others. */
  readonly linked = new Set<ForeignKey>();
  /** Removed many-to-many links, by the keys of their two ends. */
  readonly removedLinks = new Map<string, Entry>();
  /** The fields that the newest read of each type was not given. */
  readonly hidden = new Map<EntityType, { fields: readonly Field[]; order: number }>();
  readonly untracked: TrackerOptions['untracked'];
  readonly onServer: boolean;
  notifier: Notifier;
  /** A client's trackers share one, so that signing out closes them all without finding them. */
  userSession: UserSession | undefined;
  private ended: boolean | undefined;
  /** Edited children whose foreign key names a parent that is not here, or not yet. */
  private readonly waiting = new Map<UniqueKey, Map<KeyValue, Set<Entry>>>();
  private readonly byForeignKey = new Map<ForeignKey, ParentKeys>();

  constructor(
    readonly model: Model,
    { notifier = new Notifier(), untracked, onServer = false }: TrackerOptions = {},
  ) {
    this.notifier = notifier;
    this.untracked = untracked;
    this.onServer = onServer;
  }

  // An entity's accessors call into all of tracking, so the two ways back to them are left to `createTracker`.
  abstract createEntity(entry: Entry): object;
  abstract adopt(value: unknown, expected?: EntityType): Entry;

  /** It closes with its user's session, or when told to. */
  get closed(): boolean {
    return this.ended ?? !!this.userSession?.ended;
  }

  set closed(ended: boolean) {
    // An open one stays bound to its user's session.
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
    if (entry.latest !== undefined) this.behind.add(entry);
    if (!pending.size && this.waiting.size) this.waiting.clear();
    if (!pending.size && this.removedLinks.size) this.removedLinks.clear();
  }

  parentKeys(foreignKey: ForeignKey): ParentKeys {
    let keys = this.byForeignKey.get(foreignKey);
    if (!keys) this.byForeignKey.set(foreignKey, (keys = new ParentKeys(foreignKey)));
    return keys;
  }

  /** Takes in, by the name of a foreign key from or to `type`, which of its values name a parent in another spelling. */
  learnSynonyms(type: EntityType, byName: Record<string, Synonym[]>): void {
    for (const foreignKey of [...type.foreignKeys, ...type.incoming]) {
      const synonyms = byName[foreignKey.name];
      if (!synonyms) continue;
      this.parentKeys(foreignKey).learn(synonyms);
      this.children.forget(foreignKey);
    }
  }

  awaitParent(child: Entry, foreignKey: ForeignKey): void {
    const { references } = foreignKey;
    const key = this.parentKeys(foreignKey).of(child.values);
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
