// What it means to change a collection.
import type { Relation } from '../../model/entity-type.js';
import { catchUp } from '../changes/rebase.js';
import type { Collection } from '../graph/collection.js';
import { removedTwin } from '../graph/link-rows.js';
import { parentOf } from '../graph/links.js';
import { checkMove, setParent } from '../graph/moves.js';
import { remove, restore } from '../graph/removal.js';
import type { Entry } from '../state/entry.js';
import { instantiate } from './instantiate.js';
import type { ListView } from './list-view.js';

/** Adopts and checks them all before anything changes, so that a bad one leaves the collection as it was. */
function admit({ owner }: Collection, relation: Relation, entities: unknown[]): Entry[] {
  const children = entities.map((entity) => owner.tracker.adopt(entity, relation.target));
  if (!relation.onward) for (const child of children) checkMove(child, relation.foreignKey, owner);
  return children;
}

export function addChildren(view: ListView, entities: unknown[]): void {
  join(view, admit(view.collection, view.relation, entities));
  catchUp(view.collection.owner.tracker);
}

export function replaceChildren(view: ListView, entities: unknown[]): void {
  const { collection, relation } = view;
  const { onward } = relation;
  const wanted = new Set(admit(collection, relation, entities));
  for (const member of [...collection.members]) {
    const shown = onward ? parentOf(member, onward) : member;
    // A link to a row that the caller cannot see is not theirs to drop.
    if (!shown || wanted.has(shown)) continue;
    dropMember(relation, member);
  }
  collection.reorder(join(view, [...wanted]));
  catchUp(collection.owner.tracker);
}

export function dropMember({ onward, foreignKey }: Relation, member: Entry): void {
  if (onward) remove(member);
  else setParent(member, foreignKey, null);
}

/** Returns the member that stands for each child. */
function join(view: ListView, children: Entry[]): Entry[] {
  const { onward, foreignKey } = view.relation;
  const { owner, members } = view.collection;
  if (!onward) {
    for (const child of children) {
      if (members.has(child)) continue;
      setParent(child, foreignKey, owner);
      if (child.removed) restore(child);
    }
    return children;
  }
  return children.map((target) => {
    if (target.removed) restore(target);
    let found = view.linkTo(target);
    if (found) return found;
    found = owner.tracker.adopt(instantiate(foreignKey.child), foreignKey.child);
    setParent(found, onward, target);
    setParent(found, foreignKey, owner);
    const removed = removedTwin(found, view.relation);
    if (removed) {
      remove(found);
      restore((found = removed));
    }
    return found;
  });
}
