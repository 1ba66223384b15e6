import type { ForeignKey, Row } from '../../../shared/model/entity-type.js';
import { acceptDeleted, acceptSaved, type SavedRow, type Sent, snapshot } from '../../../shared/tracking/accept.js';
import { describeEntry } from '../../../shared/tracking/entity-entry.js';
import type { Entry } from '../../../shared/tracking/entry.js';
import { isLinkEnd } from '../../../shared/tracking/link-rows.js';
import type { DeleteAction } from '../../../shared/wire/tables.js';
import type { Tables } from '../../mapping/tables.js';
import { changesOf, type ItemChange, workOutHoldings } from './changes.js';
import { checkTargets } from './check-access.js';
import { checkValues } from './check-values.js';
import { Executor } from './executor.js';
import type { Item, Saving } from './item.js';
import { planWrites } from './plan.js';
import { prepareItems } from './prepare.js';
import { Veil } from './veil.js';

const AFTER = { insert: 'afterInsert', update: 'afterUpdate', delete: 'afterDelete' } as const;

export function deleteActionOf(tables: Tables, foreignKey: ForeignKey): DeleteAction | undefined {
  const action = tables
    .of(foreignKey.child)
    .references.find((reference) => reference.foreignKey === foreignKey)?.onDelete;
  // What the database would not delete by itself, `removeDependents` does.
  if (foreignKey.owned || isLinkEnd(foreignKey)) return 'cascade';
  return action === 'cascade' || action === 'setNull' ? action : undefined;
}

/** Makes the database match `entries`, inside `saving.transaction`. Every save, from any door, comes through here. */
export async function saveEntries(
  saving: Saving,
  entries: readonly Entry[],
  locked?: ReadonlyMap<Entry, Row | undefined>,
): Promise<void> {
  const { workspace, transaction } = saving;
  const enclosing = new Set(workspace.saving);
  const veil = new Veil(saving);
  const leave = (): void => {
    for (const entry of workspace.saving) if (!enclosing.has(entry)) workspace.saving.delete(entry);
  };
  try {
    const items = await prepareItems(
      saving,
      entries.filter((entry) => !enclosing.has(entry)),
      veil,
      locked,
    );
    await checkValues(
      saving,
      items.map((item) => item.entry).filter((entry) => entry.tracked),
      veil,
    );
    const changes = changesOf(saving, items);
    const sent = new Map(items.map((item) => [item, snapshot(item.entry)]));
    const hooked = changes.filter(({ table }) => workspace.data.hooks.has(table.type));
    const originals = hooked.map(({ item }) => describeEntry(workspace.tracker, item.entry.entity).original);
    await Promise.all([checkTargets(saving, changes), workOutHoldings(saving, changes)]);

    const executor = new Executor(saving, changes);
    await executor.run(planWrites(changes));
    const written = changes.map((change) => ({
      table: change.table,
      kind: change.kind,
      before: change.before,
      after: executor.results.rows.get(change),
    }));
    for (const observe of workspace.data.writeObservers) observe(transaction, written);
    accept(saving, changes, executor, sent);
    leave();
    await runAfterHooks(saving, hooked, originals);
  } finally {
    leave();
    veil.lower();
  }
}

function accept(
  { workspace }: Saving,
  changes: readonly ItemChange[],
  { results }: Executor,
  sent: ReadonlyMap<Item, Sent>,
): void {
  const saved: SavedRow[] = [];
  const gone: Entry[] = [];
  for (const change of changes) {
    const { entry } = change.item;
    const row = change.kind === 'delete' ? undefined : results.rows.get(change);
    // An override may have set the key since the snapshot.
    const taken = workspace.data.hooks.has(entry.type) ? snapshot(entry) : (sent.get(change.item) as Sent);
    if (row) saved.push({ sent: taken, row });
    else {
      entry.removed = true;
      gone.push(entry);
    }
  }
  if (gone.length) acceptDeleted(gone, saved, (foreignKey) => deleteActionOf(workspace.data.tables, foreignKey));
  acceptSaved(saved);
  for (const { entry } of sent.keys()) {
    workspace.claims.delete(entry);
    workspace.saved.add(entry);
  }
}

async function runAfterHooks(
  { workspace, transaction }: Saving,
  changes: readonly ItemChange[],
  originals: Array<object | undefined>,
): Promise<void> {
  const { data, session, call } = workspace;
  for (const [at, { kind, item }] of changes.entries()) {
    const { entity, type } = item.entry;
    for (const hooks of data.hooks.get(type) ?? []) {
      const hook = hooks[AFTER[kind]];
      if (hook) await session.within(transaction, () => hook.call(hooks, call, entity, originals[at]));
      if (hooks.afterCommit) transaction.onCommit.push(() => hooks.afterCommit?.(call, entity, kind));
    }
  }
}
