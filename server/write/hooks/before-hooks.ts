import type { Row } from '../../../shared/model/entity-type.js';
import { replaceRows } from '../../../shared/tracking/graph/values.js';
import { type Access, unrestricted } from '../../access/access.js';
import { Refusal } from '../../access/policy.js';
import type { TrackedRow } from '../batch.js';
import { fieldsToWrite, kindOf, trackRows } from '../decode/from-entries.js';
import { discardOnRollback } from '../result/rollback.js';
import type { Save } from '../save.js';
import type { SaveScope } from '../workspace/nested-saves.js';
import { removeDependents } from './dependents.js';
import { changeOf, forEachDefinition, forEachEntity, originalOf } from './run-hooks.js';

const BEFORE = { insert: 'beforeInsert', update: 'beforeUpdate', delete: 'beforeDelete' } as const;

const MOST_ROUNDS = 100;

/** Gives an entity the stored values that it lacks, since hooks and rules see whole rows. */
function complete({ entry, stored: current }: TrackedRow): void {
  const { values, stored } = entry;
  if (!current || !stored) return;
  const lacks = (row: Row, index: number): boolean => row[index] === undefined && current[index] !== undefined;
  if (!entry.type.fields.some(({ index }) => lacks(values, index))) return;
  const filled = (row: Row): Row => entry.type.fields.map(({ index }) => (lacks(row, index) ? current : row)[index]);
  replaceRows(entry, filled(values), filled(stored));
}

function authorize(save: Save, rows: readonly TrackedRow[]): Promise<void> {
  return forEachEntity(
    save,
    rows.filter(({ restricted }) => restricted),
    ['authorize'],
    (hooks, { entry, stored }) =>
      hooks.authorize?.(save.workspace.call, entry.entity, kindOf(entry), originalOf(entry.type, stored)),
    (allowed, { entry }) => {
      if (allowed === true) return;
      const { name } = entry.type;
      const message = `You may not ${kindOf(entry)} this ${name}.`;
      throw new Refusal('FORBIDDEN', message, `the authorize hook of ${name} refused`, { entity: name });
    },
  );
}

/** A hook for all entities that writes one of them would go on for ever. */
export function refuseEndlessHooks({ workspace }: Save, rows: readonly TrackedRow[], round: number): void {
  const endless = round > MOST_ROUNDS && rows.find(({ entry }) => workspace.data.hooks.underWildcard.has(entry.type));
  if (!endless) return;
  const { name } = endless.entry.type;
  throw new Error(
    `Hooks have set each other off ${MOST_ROUNDS} times. If a hook for all entities writes ${name}, give it { except: [${name}] }.`,
  );
}

/** Runs the hooks that come before validation on rows that are locked. Gives the entities that join the save. */
export async function runBeforeHooks(save: Save, scope: SaveScope, rows: readonly TrackedRow[]): Promise<TrackedRow[]> {
  const { workspace } = save;
  const { data, call } = workspace;
  const arrivals = (access: Access): TrackedRow[] => {
    const entries = scope.takeArrivals();
    scope.join(entries);
    if (entries.length) discardOnRollback(save.transaction, entries);
    return trackRows(workspace, access, entries);
  };
  for (const row of rows) if (data.hooks.has(row.entry.type) || row.entry.type.spec.rules?.length) complete(row);
  const removed = rows.filter(({ entry }) => entry.removed);
  if (removed.length) await removeDependents(save, removed);
  const dependents = removed.length
    ? arrivals(removed.some((row) => row.restricted) ? workspace.access : unrestricted)
    : [];

  await authorize(save, rows);
  await forEachEntity(save, rows, Object.values(BEFORE), (hooks, { entry, stored }) =>
    hooks[BEFORE[kindOf(entry)]]?.(call, entry.entity, originalOf(entry.type, stored)),
  );
  await forEachDefinition(save, rows, 'beforeSave', (hooks, own) => {
    const changes = own
      .filter(({ entry }) => entry.tracked)
      .map(({ entry, claim, stored }) => changeOf(entry, kindOf(entry), stored, fieldsToWrite(entry, claim)));
    return changes.length && hooks.beforeSave?.(call, changes);
  });
  // Hooks are the application's own code, so what they add is trusted.
  return [...dependents, ...arrivals(unrestricted)];
}
