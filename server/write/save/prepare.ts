// Everything before a save writes: rights, locks, conflicts, owned children and the hooks that run first.
import { loadMembers } from '../../../shared/query/load.js';
import { describeEntry } from '../../../shared/tracking/entity-entry.js';
import type { Entry } from '../../../shared/tracking/entry.js';
import { detectAllChanges } from '../../../shared/tracking/fields.js';
import { remove, replaceRows } from '../../../shared/tracking/lifecycle.js';
import { isLinkEnd } from '../../../shared/tracking/link-rows.js';
import type { Row } from '../../../shared/model/entity-type.js';
import { type Access, unrestricted } from '../../access/access.js';
import { readerHost } from '../../read/reader-host.js';
import { askInterceptors, requireRights } from './check-access.js';
import { lockItems, refuseConflicts } from './check-current.js';
import { groupBy, type Item, kindOf, type Saving, writtenFields } from './item.js';
import { forgetOnRollback, rememberEntries } from './journal.js';
import type { Veil } from './veil.js';

const BEFORE = { insert: 'beforeInsert', update: 'beforeUpdate', delete: 'beforeDelete' } as const;

function itemOf({ workspace }: Saving, entry: Entry, access: Access): Item {
  const claim = workspace.claims.get(entry);
  const written = writtenFields(entry, claim);
  // What a client changed faces that caller's rules, whichever code saves it.
  if (access.restricted || !claim?.changed) return { entry, guard: access, guarded: written, current: undefined };
  return {
    entry,
    guard: workspace.access,
    guarded: written.filter((field) => claim.fields.includes(field)),
    current: undefined,
  };
}

/** Gives an entity the stored values that it lacks. */
function complete({ entry, current }: Item): void {
  const { values, stored } = entry;
  if (!current || !stored) return;
  const filled = (row: Row): Row =>
    entry.type.fields.map(({ index }) => (row[index] === undefined ? current[index] : row[index]));
  replaceRows(entry, filled(values), filled(stored));
}

/** Removes the owned children and the links that the database would not delete by itself. */
async function removeDependents({ workspace, transaction }: Saving, items: readonly Item[]): Promise<void> {
  const removed = items.filter(({ entry }) => entry.removed);
  for (const [type, own] of groupBy(removed, (item) => item.entry.type)) {
    const relations = [...type.relations.values()].filter(({ kind, foreignKey }) => {
      const reference = workspace.data.tables
        .of(foreignKey.child)
        .references.find((known) => known.foreignKey === foreignKey);
      return kind !== 'belongsTo' && (foreignKey.owned || isLinkEnd(foreignKey)) && reference?.onDelete !== 'cascade';
    });
    for (const [guard, guarded] of relations.length ? groupBy(own, (item) => item.guard) : []) {
      const entries = guarded.map((item) => item.entry);
      const names = relations.filter((relation) => guard.canRead(relation)).map((relation) => relation.name);
      await workspace.session.within(transaction, () => loadMembers(readerHost(workspace, guard), entries, names));
      for (const entry of entries) remove(entry);
    }
  }
}

async function runBeforeHooks({ workspace, transaction }: Saving, items: readonly Item[]): Promise<void> {
  const { data, session, call, tracker } = workspace;
  for (const { entry } of items) {
    for (const hooks of data.hooks.get(entry.type) ?? []) {
      const hook = hooks[BEFORE[kindOf(entry)]];
      if (hook)
        await session.within(transaction, () =>
          hook.call(hooks, call, entry.entity, describeEntry(tracker, entry.entity).original),
        );
    }
  }
  detectAllChanges(tracker);
}

/** `locked` holds the rows that this transaction has locked already. */
export async function prepareItems(
  saving: Saving,
  entries: readonly Entry[],
  veil: Veil,
  locked?: ReadonlyMap<Entry, Row | undefined>,
): Promise<Item[]> {
  const { workspace } = saving;
  const { tracker, data } = workspace;
  const known = new Set(tracker.pending);
  for (const entry of entries) known.add(entry);
  const arrivals = (access: Access): Item[] => {
    const fresh = tracker.pending.size
      ? [...tracker.pending].filter((entry) => !known.has(entry) && !workspace.saving.has(entry))
      : [];
    for (const entry of fresh) known.add(entry);
    if (fresh.length) forgetOnRollback(saving, fresh);
    return fresh.map((entry) => itemOf(saving, entry, access));
  };

  const all: Item[] = [];
  for (let items = entries.map((entry) => itemOf(saving, entry, saving.access)); items.length; ) {
    // A client's own save begins with fresh entities when it is tried again, so there is nothing to put back.
    if (locked) saving.transaction.onRollback.push(() => workspace.saved.clear());
    else
      rememberEntries(
        saving,
        items.map((item) => item.entry),
      );
    for (const item of items) {
      all.push(item);
      workspace.saving.add(item.entry);
      veil.lift(item.entry.type);
      item.current = locked?.get(item.entry);
    }
    requireRights(items);
    await lockItems(
      saving,
      items.filter(({ entry }) => entry.stored && !locked?.has(entry)),
    );
    refuseConflicts(saving, items);
    for (const item of items) if (data.hooks.has(item.entry.type) || item.entry.type.spec.rules?.length) complete(item);
    await removeDependents(saving, items);
    const dependents = arrivals(
      items.some(({ entry, guard }) => entry.removed && guard.restricted) ? workspace.access : unrestricted,
    );
    if (data.hooks.size) {
      await askInterceptors(saving, items);
      await runBeforeHooks(saving, items);
    }
    // Hooks are the application's own code, so what they add is trusted.
    items = [...dependents, ...arrivals(unrestricted)];
  }
  return all;
}
