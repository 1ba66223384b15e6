// Finds the link rows of many-to-many relations without scanning for them.
import { type ForeignKey, keyOf, type Relation, type Row } from '../../model/entity-type.js';
import type { Entry } from '../state/entry.js';

/** Whether `foreignKey` is one end of a many-to-many link, whichever side declares the relation. */
export const isLinkEnd = (foreignKey: ForeignKey): boolean =>
  foreignKey.child.foreignKeys.some(({ inverses }) =>
    inverses.some(({ onward, foreignKey: near }) => onward && (onward === foreignKey || near === foreignKey)),
  );

const linksByTarget = new WeakMap<Entry, Set<Entry>>();

/** Lets the removal of `target` find `link`, although the target's own side of the relation is not loaded. */
export function noteLink(target: Entry, link: Entry): void {
  linksByTarget.set(target, (linksByTarget.get(target) ?? new Set<Entry>()).add(link));
}

/** Some of them may have been moved or removed since. */
export const notedLinks = (target: Entry): Iterable<Entry> => linksByTarget.get(target) ?? [];

function pairKey({ foreignKey, onward }: Relation, row: Row): string | undefined {
  const key = onward && keyOf([...foreignKey.fields, ...onward.fields], row);
  return key === undefined ? undefined : `${foreignKey.name}\0${onward?.name}\0${key}`;
}

export function noteRemoved(entry: Entry): void {
  for (const { inverses } of entry.type.foreignKeys) {
    for (const relation of inverses) {
      const key = pairKey(relation, entry.values);
      if (key) entry.tracker.removedLinks.set(key, entry);
    }
  }
}

/** The removed link between the same two entities as `fresh`, whose removal adding it again cancels. */
export function removedTwin(fresh: Entry, relation: Relation): Entry | undefined {
  const key = pairKey(relation, fresh.values);
  const twin = key ? fresh.tracker.removedLinks.get(key) : undefined;
  return twin?.removed && twin.tracked && pairKey(relation, twin.values) === key ? twin : undefined;
}
