import { type Batch, inSaveOrder } from '../batch.js';
import type { Save } from '../save.js';
import { changeOf, forEachDefinition, forEachEntity, originalOf } from './run-hooks.js';

const AFTER = { insert: 'afterInsert', update: 'afterUpdate', delete: 'afterDelete' } as const;

export const hasAfterHooks = ({ workspace }: Save, { type, kind }: Batch): boolean =>
  !!workspace.data.hooks.get(type)?.some((hooks) => !!(hooks[AFTER[kind]] || hooks.afterSave || hooks.afterCommit));

export async function runAfterHooks(save: Save, batches: readonly Batch[]): Promise<void> {
  const { call } = save.workspace;
  const hooked = batches.filter((batch) => hasAfterHooks(save, batch));
  if (!hooked.length) return;
  const changes = inSaveOrder(hooked)
    .filter(({ batch, row }) => batch.changes(row))
    .map(({ batch, row }) => {
      const { entry, stored } = batch.trackedAt(row);
      return { entry, stored, kind: batch.kind, fields: batch.fields[row] ?? [] };
    });
  await forEachEntity(
    save,
    changes,
    [...Object.values(AFTER), 'afterCommit'],
    (hooks, { entry, stored, kind }) => hooks[AFTER[kind]]?.(call, entry.entity, originalOf(entry.type, stored)),
    (_, { entry, kind }, hooks) => {
      if (hooks.afterCommit) save.transaction.onCommit.push(() => hooks.afterCommit?.(call, entry.entity, kind));
    },
  );
  await forEachDefinition(save, changes, 'afterSave', (hooks, own) =>
    hooks.afterSave?.(
      call,
      own.map(({ entry, kind, stored, fields }) => changeOf(entry, kind, stored, fields)),
    ),
  );
}
