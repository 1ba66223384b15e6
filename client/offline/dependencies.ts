// Which refused saves a later one cannot do without.
import { partsOf } from '../../shared/custom/parts.js';
import type { EntityType, ForeignKey } from '../../shared/model/entity-type.js';
import { formerParentOf } from '../../shared/tracking/graph/links.js';
import type { Entry } from '../../shared/tracking/state/entry.js';
import { type Change, type Changes, setsLink } from './change.js';

/** The rows that a save deletes. */
export class Deletions {
  private readonly entries = new Set<Entry>();
  private readonly typesBelow = new Set<EntityType>();

  constructor(changes: Changes) {
    for (const [entry, { kind }] of changes) if (kind === 'delete' && entry.removed) this.entries.add(entry);
    for (const { type } of this.entries) this.typesBelow.add(type);
    for (const type of this.typesBelow) for (const { child } of type.incoming) this.typesBelow.add(child);
  }

  /** Whether the stored row may hang beneath one of them. Past a parent that is not loaded, only its type can tell. */
  reach(entry: Entry, foreignKey: ForeignKey, passed = new Set<Entry>()): boolean {
    const { stored } = entry;
    if (!stored || !this.typesBelow.has(foreignKey.parent)) return false;
    if (foreignKey.fields.some(({ index }) => stored[index] === null)) return false;
    const parent = formerParentOf(entry, foreignKey);
    if (!parent) return foreignKey.parent.foreignKeys.some((key) => this.typesBelow.has(key.parent));
    if (this.entries.has(parent)) return true;
    if (passed.has(parent)) return false;
    return parent.type.foreignKeys.some((key) => this.reach(parent, key, passed.add(parent)));
  }
}

/** A later value may have been worked out from the earlier one, as when a stock is counted down twice. */
function overlaps({ type, stored }: Entry, earlier: Change, later: Change): boolean {
  if (later.kind === 'delete') return false;
  if (!stored || type.foreignKeys.some((key) => setsLink(earlier, key) && setsLink(later, key))) return true;
  return type.fields.some(({ index, customFields }) => {
    const [first, second] = [earlier.values[index], later.values[index]];
    if (first === undefined || second === undefined) return false;
    return !customFields || Object.keys(partsOf(first)).some((name) => Object.hasOwn(partsOf(second), name));
  });
}

function dependsOn(later: Changes, earlier: Changes): boolean {
  for (const [entry, change] of later) {
    // It is deleted only because its owner is.
    const owners = entry.removal === 'cascaded' && change.kind === 'delete' ? (entry.parents ?? []) : [];
    if (owners.some((owner) => owner && earlier.get(owner)?.kind === 'delete')) return true;
    const before = earlier.get(entry);
    if (before && overlaps(entry, before, change)) return true;
    if (change.parents.some((parent) => parent && !parent.stored && earlier.has(parent))) return true;
  }
  const deletions = new Deletions(later);
  const clearsTheWay = ([entry, change]: [Entry, Change]): boolean =>
    later.get(entry)?.kind !== 'delete' &&
    entry.type.foreignKeys.some(
      (key) => (change.kind === 'delete' || setsLink(change, key)) && deletions.reach(entry, key),
    );
  return [...earlier].some(clearsTheWay);
}

/** Those of `earlier` that `save` depends on, directly or not, in their order. Each was one transaction, so it goes whole. */
export function dependenciesOf<Save extends { readonly changes: Changes }>(
  save: { readonly changes: Changes },
  earlier: readonly Save[],
): Save[] {
  const needed: Save[] = [];
  for (const candidate of [...earlier].reverse())
    if ([save, ...needed].some(({ changes }) => dependsOn(changes, candidate.changes))) needed.unshift(candidate);
  return needed;
}
