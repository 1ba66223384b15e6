import { TierwireError } from '../../errors.js';
import { type ForeignKey, keyValues, type Row } from '../../model/entity-type.js';
import type { Collection } from '../graph/collection.js';
import { formerParentOf, hasMoved, parentOf } from '../graph/links.js';
import { type Entry, entryOf } from '../state/entry.js';

export type Strategy = 'safety' | 'hungry' | 'greedy' | 'thrifty';

export const strategies: Readonly<Record<Strategy, { loadsGraph: boolean; savesGraph: boolean }>> = {
  safety: { loadsGraph: false, savesGraph: false },
  hungry: { loadsGraph: false, savesGraph: true },
  greedy: { loadsGraph: true, savesGraph: true },
  thrifty: { loadsGraph: true, savesGraph: false },
};

/** A tracker, or some of its entries with changes. */
interface Changes {
  readonly pending: ReadonlySet<Entry>;
}

export interface Graph {
  readonly entries: Set<Entry>;
  /** The loaded collections that the walk went down. */
  readonly collections: Set<Collection>;
}

const leadsDown = ({ inverses }: ForeignKey): boolean => inverses.some((relation) => !relation.transient);

const leadsUp = ({ reference }: ForeignKey): boolean => !reference?.transient;

function parentsOf(entry: Entry, foreignKey: ForeignKey): Entry[] {
  const present = parentOf(entry, foreignKey);
  const former = entry.values === entry.stored ? undefined : formerParentOf(entry, foreignKey);
  return [present, former].filter((parent) => !!parent);
}

/**
 * Ways down to the entities with changes. Collections alone would miss a child that was removed or moved
 * away, and one whose parent's collection is not loaded.
 */
function waysToChanges(pending: ReadonlySet<Entry>): Map<Entry, Entry[]> {
  const children = new Map<Entry, Entry[]>();
  const climbed = new Set(pending);
  for (const entry of climbed) {
    for (const foreignKey of entry.type.foreignKeys) {
      for (const parent of leadsDown(foreignKey) ? parentsOf(entry, foreignKey) : []) {
        const known = children.get(parent);
        if (known) known.push(entry);
        else children.set(parent, [entry]);
        climbed.add(parent);
      }
    }
  }
  return children;
}

/** The graph of `roots`: down, then up, and down again only from a new parent. */
export function walkGraph({ pending }: Changes, roots: Iterable<Entry>): Graph {
  const ways = waysToChanges(pending);
  const entries = new Set<Entry>();
  const collections = new Set<Collection>();
  const descended = new Set<Entry>();
  const descend = (start: Entry): void => {
    const stack = [start];
    for (let entry = stack.pop(); entry; entry = stack.pop()) {
      if (descended.has(entry) || !entry.tracked) continue;
      descended.add(entry);
      entries.add(entry);
      for (const child of ways.get(entry) ?? []) stack.push(child);
      for (const collection of entry.collections ?? []) {
        if (!collection || !leadsDown(collection.foreignKey)) continue;
        collections.add(collection);
        for (const child of collection.members) stack.push(child);
      }
    }
  };
  for (const root of roots) descend(root);
  for (const entry of entries) {
    for (const foreignKey of entry.type.foreignKeys) {
      for (const parent of leadsUp(foreignKey) ? parentsOf(entry, foreignKey) : []) {
        if (parent.stored) entries.add(parent);
        else descend(parent);
      }
    }
  }
  return { entries, collections };
}

/** The entities with changes that a save of `roots` carries, in the order in which they were first changed. */
export function entriesToSave({ pending }: Changes, roots: readonly Entry[] | undefined, strategy: Strategy): Entry[] {
  // An object may have come to stand for another entry since the save was asked for; see `absorbTwins`.
  const named = roots && new Set(roots.map((root) => (root.detached && root.object && entryOf(root.object)) || root));
  // The walk costs as much as the loaded graph is large, and can add nothing when every change is named.
  const walks = named && strategies[strategy].savesGraph && [...pending].some((entry) => !named.has(entry));
  const reached = walks ? walkGraph({ pending }, named).entries : named;
  if (reached) for (const entry of pending) if (!reached.has(entry)) refuseStranding(entry, reached);
  return [...pending].filter((entry) => !reached || reached.has(entry));
}

/** A moved child whose row cannot do without the parent that it left. The server finds the rest; see `movesLeftBehind`. */
function refuseStranding(child: Entry, carried: ReadonlySet<Entry>): void {
  for (const foreignKey of child.removed ? [] : child.type.foreignKeys) {
    const former = formerParentOf(child, foreignKey);
    if (!former?.removed || !carried.has(former) || parentOf(child, foreignKey) === former) continue;
    if (!foreignKey.owned && foreignKey.fields.some((field) => field.nullable)) continue;
    throw strandedError(foreignKey);
  }
}

export function strandedError({ child, parent, reference, fields }: ForeignKey): TierwireError {
  const message = `This save deletes the ${parent.name} that a ${child.name} has left, but does not carry that change. Save it first, or both together.`;
  return new TierwireError('UNSAVED_REFERENCE', message, { entity: child.name, field: (reference ?? fields[0])?.name });
}

/** The stored children with an unsaved move that a save of `carried` leaves behind, if that save deletes anything. */
export function movesLeftBehind({ pending }: Changes, carried: readonly Entry[]): Map<ForeignKey, Row[]> {
  const moves = new Map<ForeignKey, Row[]>();
  if (!carried.some((entry) => entry.removed)) return moves;
  const inSave = new Set(carried);
  for (const child of pending) {
    if (!child.stored || child.removed || inSave.has(child)) continue;
    for (const foreignKey of child.type.foreignKeys) {
      if (!hasMoved(child, foreignKey)) continue;
      const key = keyValues(child.type.key, child.stored);
      if (!moves.get(foreignKey)?.push(key)) moves.set(foreignKey, [key]);
    }
  }
  return moves;
}
