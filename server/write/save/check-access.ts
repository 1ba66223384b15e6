// The access checks of a save: rights, fields, the targets of foreign keys, and the rows afterwards.
import { type EntityType, keyOf } from '../../../shared/model/entity-type.js';
import { keysOf } from '../../../shared/query/load.js';
import { Refusal } from '../../access/policy.js';
import { missingTarget, violationError } from '../database-errors.js';
import { resultOf } from './change.js';
import type { ItemChange } from './changes.js';
import { groupBy, type Item, kindOf, type Saving } from './item.js';
import { readRows } from '../../read/read-rows.js';

export function requireRights(items: readonly Item[]): void {
  for (const { entry, guard, guarded } of items) {
    guard.require(entry.type, kindOf(entry));
    for (const field of guarded) guard.requireWrite(field);
  }
}

export async function askInterceptors({ workspace, transaction }: Saving, items: readonly Item[]): Promise<void> {
  const { data, session, call } = workspace;
  for (const { entry, guard } of items) {
    for (const hooks of (guard.restricted && data.hooks.get(entry.type)) || []) {
      const kind = kindOf(entry);
      if (
        !hooks.authorize ||
        (await session.within(transaction, () => hooks.authorize?.(call, entry.entity, kind))) === true
      )
        continue;
      const { name } = entry.type;
      throw new Refusal('FORBIDDEN', `You may not ${kind} this ${name}.`, `the authorize hook of ${name} refused`, {
        entity: name,
      });
    }
  }
}

/**
 * A foreign key may point only at a row that the caller can see. This is asked before anything is
 * written, so that a hidden row and a missing one fail at the same point, with the same words.
 */
export async function checkTargets({ workspace, transaction }: Saving, changes: readonly ItemChange[]): Promise<void> {
  const { tables } = workspace.data;
  const { access } = workspace;
  const byTable = groupBy(changes, (change) => change.table);
  const checks = [...byTable].flatMap(([table, own]) =>
    table.references.map(async (reference) => {
      const { fields, references, parent } = reference;
      const readable = access.can(parent.type, 'read');
      if (readable && !access.rows(parent.type)) return undefined;
      const arriving = new Set(
        byTable
          .get(parent)
          ?.filter(({ kind }) => kind !== 'delete')
          .map((change) => keyOf(references, resultOf(change))),
      );
      const pointing = own.filter((change) => {
        const { guard, guarded } = change.item;
        if (!guard.restricted || change.parents.has(reference) || !fields.some((field) => guarded.includes(field)))
          return false;
        const key = keyOf(fields, resultOf(change));
        return key !== undefined && !arriving.has(key) && key !== (change.before && keyOf(fields, change.before));
      });
      const request = {
        type: parent.type,
        by: references,
        keys: keysOf(fields, pointing.map(resultOf)),
        wanted: () => false,
      };
      const found = readable && pointing.length ? await readRows(transaction, tables, access, request) : undefined;
      const stray = pointing.find((change) => !found?.has(keyOf(fields, resultOf(change))));
      const violation = { table, fields, constraint: reference.names[0], problem: missingTarget(parent) };
      return stray && violationError(violation, workspace.clientAccess, stray.item.entry);
    }),
  );
  for (const error of await Promise.all(checks)) if (error) throw error;
}

export function outOfReach({ name }: EntityType): Refusal {
  return new Refusal(
    'FORBIDDEN',
    `You may not save this ${name}: it would be outside the rows that you can reach.`,
    `a row rule of ${name} fails after the write`,
    { entity: name },
  );
}
