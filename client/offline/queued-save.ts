// What a save was asked to carry, kept apart from what has been typed since.
import { differences } from '../../shared/custom/parts.js';
import type { Row } from '../../shared/model/entity-type.js';
import { detectAllChanges } from '../../shared/tracking/changes/fields.js';
import { strategies, type Strategy, walkGraph } from '../../shared/tracking/changes/save-graph.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import type { Outgoing, SaveQueue } from '../context/save-queue.js';
import type { TrackingScope } from '../context/tracking-scope.js';
import { changesOf, withChange } from '../portable/records.js';

/** A save that was asked for and has no outcome yet. */
export interface QueuedSave {
  /** Each entity's unsaved values at that moment, or false for a removal. */
  readonly changes: Map<Entry, Row | false>;
  readonly onConflict?: 'fail' | 'merge';
  /** Its latest request. */
  outgoing?: Outgoing;
}

/** The requests whose outcome is not known, in the order in which they will be settled. */
export const unansweredIn = ({ unanswered, inherited }: SaveQueue): Outgoing[] =>
  unanswered ? [unanswered, ...inherited] : [...inherited];

/** A value that was set back looks unchanged until the earlier save is accepted, so what those carry counts too. */
export function changesToSave(
  { tracker, queue }: TrackingScope,
  roots: readonly Entry[] | undefined,
  strategy: Strategy,
  earlier: readonly QueuedSave[],
): QueuedSave['changes'] {
  detectAllChanges(tracker);
  const entries = new Set([
    ...tracker.pending,
    ...unansweredIn(queue).flatMap(({ changeSet }) => changeSet.changed),
    ...earlier.flatMap(({ changes }) => [...changes.keys()]),
  ]);
  const reached = roots && (strategies[strategy].savesGraph ? walkGraph(tracker, roots).entries : new Set(roots));
  const valuesToSave = (entry: Entry): Row => {
    if (entry.flight) return entry.values.slice();
    const asked = earlier.map(({ changes }) => changes.get(entry));
    const wasAsked = (index: number): boolean => asked.some((row) => row && row[index] !== undefined);
    return changesOf(entry).map((change, index) => (wasAsked(index) ? entry.values[index] : change));
  };
  const carried = [...entries].filter((entry) => !reached || reached.has(entry));
  return new Map(carried.map((entry) => [entry, !entry.removed && valuesToSave(entry)]));
}

/** Hides what was typed after the save was asked for. Keys and links stay, since other entities depend on them. */
export function rewind(entries: readonly Entry[], { changes }: QueuedSave): () => void {
  const present = entries.map((entry) => ({ entry, values: entry.values, views: entry.views }));
  for (const { entry, values } of present) {
    const asked = changes.get(entry);
    if (!asked) continue;
    const earlier = values.slice();
    for (const field of entry.changedFields()) {
      const { index, identifying, foreignKeys, customFields } = field;
      if (identifying || foreignKeys.length) continue;
      const stored = entry.stored?.[index];
      const stillEdited = customFields ? differences(stored, values[index]) : undefined;
      earlier[index] = asked[index] === undefined ? stored : withChange(field, stored, asked[index], stillEdited);
    }
    Object.assign(entry, { values: earlier, views: undefined });
  }
  return () => {
    for (const { entry, values, views } of present) Object.assign(entry, { values, views });
  };
}
