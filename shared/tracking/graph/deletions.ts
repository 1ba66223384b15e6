// Takes in that rows are gone, and does to the tracked children what the database did to theirs.
import { type ForeignKey, keyOf, type Row } from '../../model/entity-type.js';
import type { Entry } from '../state/entry.js';
import type { DeleteActions, Deletion } from '../state/timeline.js';
import type { Tracker } from '../state/tracker.js';
import { loseRow, markWritten, setLatest } from '../state/transitions.js';
import { childrenOf, hasMoved, link } from './links.js';
import { restore, unlink } from './removal.js';
import { pointAt, replaceRows } from './values.js';

/**
 * What becomes of an entity whose row is gone. It `leaves` the context. Or it is `renewed`, to be inserted again. Or it
 * is `kept` with an edit that has no row any more, so that the next save reports a conflict.
 */
export type Fate = 'leaves' | 'renewed' | 'kept';

/** How a deletion has reached a child. */
export interface Cascade {
  readonly foreignKey: ForeignKey;
  readonly actionOf: DeleteActions;
  /** It comes from a removal that the user has made and has not taken back. */
  readonly intended: boolean;
}

/** The database has changed a child's foreign key, in the parts that `replacement` has. An unsaved move stays. */
export function rewriteForeignKey(child: Entry, foreignKey: ForeignKey, replacement: Row): void {
  const moved = hasMoved(child, foreignKey);
  const values = child.values.slice();
  const stored = (child.stored as Row).slice();
  const latest = child.latest?.slice();
  for (const [at, { index }] of foreignKey.fields.entries()) {
    if (replacement[at] === undefined) continue;
    if (!moved) values[index] = replacement[at];
    stored[index] = replacement[at];
    if (latest) latest[index] = replacement[at];
  }
  if (latest) setLatest(child, latest, child.inConflict);
  replaceRows(child, values, stored);
  markWritten(child);
  child.tracker.touch(child);
}

/** The rows that one outcome has deleted. Its saved rows are taken in between `add` and `finish`. */
export class DeletedRows {
  private readonly fates = new Map<Entry, Fate>();
  private readonly unfollowed: Array<Deletion & { intended: boolean }> = [];

  constructor(
    private readonly tracker: Tracker,
    private readonly actionOf: DeleteActions = () => undefined,
  ) {}

  has(entry: Entry): boolean {
    return this.fates.has(entry);
  }

  add(entry: Entry, fate: Fate = 'leaves', actionOf = this.actionOf, intended = entry.removed): void {
    const { type, stored } = entry;
    const known = this.fates.get(entry);
    if (known && (known !== 'kept' || fate === 'kept')) return;
    this.fates.set(entry, fate);
    if (!stored) return;
    const deletion = { type, row: stored, actionOf };
    this.tracker.timeline.noteDeletion(deletion);
    this.unfollowed.push({ ...deletion, intended });
  }

  addChild(child: Entry, cascade: Cascade): void {
    const kept = outlives(child, cascade);
    this.add(child, kept ? 'kept' : 'leaves', cascade.actionOf, child.removed || (cascade.intended && !kept));
  }

  /** For a deletion that was taken in before, and that rows which have arrived since know nothing of. */
  addEarlier(deletion: Deletion): void {
    this.unfollowed.push({ ...deletion, intended: true });
  }

  /** `spares` picks the children whose rows are known to be newer than the deletion. */
  finish(spares?: (child: Entry, foreignKey: ForeignKey) => boolean): void {
    const { fates, tracker } = this;
    for (const { type, row, actionOf, intended } of this.unfollowed) {
      for (const foreignKey of type.incoming) {
        const action = actionOf(foreignKey);
        for (const child of action ? tracker.children.of(foreignKey, row) : []) {
          if (spares?.(child, foreignKey) || hasLeft(child, foreignKey, row)) continue;
          if (action !== 'cascade') {
            const nulls = foreignKey.fields.map((field) =>
              field.nullable && action?.includes(field) ? null : undefined,
            );
            // A row that went too was not cleared, and its edit must stay one, to be reported.
            const fate = fates.get(child);
            if (fate !== 'leaves' && !(fate === 'kept' && hasMoved(child, foreignKey)))
              rewriteForeignKey(child, foreignKey, nulls);
            continue;
          }
          const cascade = { foreignKey, actionOf, intended };
          if (this.needsConfirming(child, cascade)) tracker.unconfirmed.set(child, cascade);
          else this.addChild(child, cascade);
        }
      }
    }
    this.settle();
  }

  /** A client's copy of a foreign key may be out of date, so it is no ground for dropping what the user did. */
  private needsConfirming(child: Entry, cascade: Cascade): boolean {
    const { onServer, pending } = this.tracker;
    if (onServer || !pending.has(child) || this.has(child) || outlives(child, cascade)) return false;
    return child.removal !== 'cascaded' || child.type.fields.some((field) => child.isChanged(field));
  }

  private settle(): void {
    const { fates, tracker } = this;
    const gone = new Set<Entry>();
    for (const [entry, fate] of fates) {
      if (fate !== 'kept') gone.add(entry);
      else if (entry.stored) {
        setLatest(entry, null);
        markWritten(entry);
        tracker.touch(entry);
      }
    }
    const children = childrenOf(gone);
    const followers = children.filter(
      ([child, foreignKey, parent]) =>
        fates.get(parent) === 'renewed' &&
        (fates.get(child) === 'renewed' || (!gone.has(child) && hasMoved(child, foreignKey))),
    );
    for (const entry of gone) unlink(entry);
    for (const entry of gone) loseRow(entry);
    for (const [child, foreignKey] of children) {
      if (gone.has(child)) continue;
      link(child, foreignKey, undefined);
      tracker.touch(child);
    }
    for (const entry of gone) if (fates.get(entry) === 'renewed' && entry.detached) restore(entry);
    for (const [child, foreignKey, parent] of followers) pointAt(child, foreignKey, parent);
  }
}

/** Whoever removed the parent meant its children too, but not one that they have taken away from it. */
const outlives = (child: Entry, { foreignKey, intended }: Cascade): boolean =>
  child.tracker.pending.has(child) && !child.removed && (!intended || hasMoved(child, foreignKey));

/** Whether the server has said that `child` is elsewhere, beneath an edit that keeps its stored row as it was. */
const hasLeft = ({ latest, tracker }: Entry, foreignKey: ForeignKey, parentRow: Row): boolean =>
  !!latest && tracker.parentKeys(foreignKey).of(latest) !== keyOf(foreignKey.references, parentRow);

/** For a row that someone else has deleted or hidden, so that nothing is known of its children. */
export function acceptGone(entry: Entry, fate?: Fate): void {
  const deleted = new DeletedRows(entry.tracker);
  deleted.add(entry, fate);
  deleted.finish();
}
