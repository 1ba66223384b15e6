// Puts entities back as they were when a save was asked for, for as long as it takes to pack it.
import { differences } from '../../shared/custom/parts.js';
import type { ForeignKey } from '../../shared/model/entity-type.js';
import { hasMoved } from '../../shared/tracking/graph/links.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import { isWritable, withChange } from '../portable/records.js';
import { type Change, type Changes, hasLinkOf, setsLink } from './change.js';
import { Deletions } from './dependencies.js';

/** An entity that has been removed since is left to a later save, unless this one needs it out of a deletion's way. */
export function entriesToSend(changes: Changes): Entry[] {
  const deletions = new Deletions(changes);
  const isSent = ([entry, change]: [Entry, Change]): boolean =>
    entry.removed === (change.kind === 'delete') ||
    (entry.removed && entry.type.foreignKeys.some((key) => setsLink(change, key) && deletions.reach(entry, key)));
  return [...changes].filter(isSent).map(([entry]) => entry);
}

function earlierState(entry: Entry, change: Change, deletions: Deletions): Partial<Entry> {
  const { type, stored } = entry;
  const staysAsItIs = (foreignKey: ForeignKey): boolean => {
    const asked = change.parents[foreignKey.index];
    if (stored ? !hasMoved(entry, foreignKey) : foreignKey.fields.some(({ key }) => key)) return true;
    if (!setsLink(change, foreignKey)) return deletions.reach(entry, foreignKey);
    return asked?.tracked === false || hasLinkOf(entry, change, foreignKey);
  };
  const rewound = type.foreignKeys.filter((foreignKey) => !staysAsItIs(foreignKey));
  const parents = entry.parents?.slice() ?? [];
  for (const { index } of rewound) parents[index] = change.parents[index];
  const values = type.fields.map((field) => {
    const { index, identifying, foreignKeys, customFields } = field;
    const [now, asked, original] = [entry.values[index], change.values[index], stored?.[index]];
    const isRewound = foreignKeys.length ? foreignKeys.some((key) => rewound.includes(key)) : entry.isChanged(field);
    // Other entities refer to a key, so it goes as it is.
    if (identifying || !isWritable(field) || !isRewound) return now;
    if (asked === undefined) return foreignKeys.some((key) => change.parents[key.index]) ? undefined : original;
    return withChange(field, original, asked, customFields ? differences(original, now) : undefined);
  });
  return { values, parents, views: undefined, removal: undefined };
}

/** Returns the function that brings the entries forward again. */
export function rewind(entries: readonly Entry[], changes: Changes): () => void {
  const deletions = new Deletions(changes);
  const states = entries.flatMap((entry) => {
    const change = changes.get(entry);
    // One whose row was deleted since, and which is wanted back, needs all its values.
    if (!change || change.kind === 'delete' || (!entry.stored && change.kind !== 'insert')) return [];
    const { values, parents, views, removal } = entry;
    return { entry, present: { values, parents, views, removal }, earlier: earlierState(entry, change, deletions) };
  });
  for (const { entry, earlier } of states) Object.assign(entry, earlier);
  return () => {
    for (const { entry, present } of states) Object.assign(entry, present);
  };
}
