import type { TierwireError } from '../../shared/errors.js';
import { detectAllChanges } from '../../shared/tracking/changes/fields.js';
import { strategies, type Strategy, walkGraph } from '../../shared/tracking/changes/save-graph.js';
import { type Entry, entryOf } from '../../shared/tracking/state/entry.js';
import type { Outgoing, SaveQueue } from '../context/save-queue.js';
import type { TrackingScope } from '../context/tracking-scope.js';
import { type Change, type Changes, changeSince } from './change.js';

/** A save that was asked for and is not stored yet. */
export interface QueuedSave {
  /** What was done since the saves before it. */
  changes: Changes;
  readonly onConflict?: 'fail' | 'merge';
  /** Its latest request. */
  outgoing?: Outgoing;
}

export interface RefusedSave extends QueuedSave {
  error: TierwireError;
}

/** Both are in the order in which they were asked for. */
export interface Backlog {
  readonly saves: QueuedSave[];
  readonly refused: RefusedSave[];
}

/** The requests whose outcome is not known, in the order in which they will be settled. */
export const unansweredIn = ({ unanswered, imported }: SaveQueue): Outgoing[] =>
  unanswered ? [unanswered, ...imported] : [...imported];

/** The entities that a save of `roots` is about. A value that was set back may leave one looking unchanged. */
export function entriesInScope(
  { tracker, queue }: TrackingScope,
  roots: readonly Entry[] | undefined,
  strategy: Strategy,
  earlier: Changes,
): Set<Entry> {
  detectAllChanges(tracker);
  const unanswered = unansweredIn(queue).flatMap(({ changeSet }) => changeSet.changed);
  const pending = new Set([...tracker.pending, ...unanswered, ...earlier.keys()].filter(({ tracked }) => tracked));
  const reached = roots && (strategies[strategy].savesGraph ? walkGraph({ pending }, roots).entries : new Set(roots));
  return reached ? new Set([...pending].filter((entry) => reached.has(entry))) : pending;
}

export function changesSince(entries: Iterable<Entry>, earlier: Changes): Changes {
  // A service call or an imported request has it, and only the answer will tell which of its values are saved.
  const whole = ({ values, parents = [] }: Entry): Change => ({
    kind: 'update',
    values: [...values],
    parents: [...parents],
  });
  const changes: Changes = new Map();
  for (const entry of entries) {
    const before = earlier.get(entry);
    const change = entry.flight && !before && !entry.removed ? whole(entry) : changeSince(entry, before);
    if (change) changes.set(entry, change);
  }
  return changes;
}

/** Whether the rival's row still lies beneath the entity's edits. */
export const isUnresolved = ({ entity }: { entity: object }): boolean => {
  const entry = entryOf(entity);
  return !!entry?.tracked && entry.latest !== undefined;
};
