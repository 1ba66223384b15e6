import { type Field, type KeyValue, keyOf } from '../../../shared/model/entity-type.js';
import { type Access, unrestricted } from '../../access/access.js';
import type { Table } from '../../mapping/tables.js';
import type { ItemChange } from './changes.js';
import { outOfReach } from './check-access.js';
import type { Saving } from './item.js';
import { type RowsByKey, readRows } from '../../read/read-rows.js';
import type { Results } from './results.js';

/** Reads a table's written rows again where that is needed, and holds them to the caller's row rule. */
export async function confirm(
  { transaction, workspace }: Saving,
  results: Results,
  { type }: Table,
  changes: readonly ItemChange[],
): Promise<void> {
  const keyFor = (change: ItemChange): KeyValue | undefined => keyOf(type.key, results.latest(change));
  const read = (access: Access, own: readonly ItemChange[], wanted: (field: Field) => boolean): Promise<RowsByKey> => {
    const keys = own.map((change) => results.keyOf(change));
    return readRows(transaction, workspace.data.tables, access, { type, keys, wanted });
  };
  if (results.outdated) {
    const wanted = (field: Field): boolean => !field.deferred || changes.some(({ fields }) => fields.includes(field));
    const rows = await read(unrestricted, changes, wanted);
    for (const change of changes) {
      const row = rows.get(keyFor(change));
      if (row) results.rows.set(change, row);
      else results.rows.delete(change);
    }
  }
  if (!workspace.access.rows(type)) return;
  const isDoubtful = (change: ItemChange): boolean =>
    change.item.guard.restricted && results.rows.has(change) && (results.outdated || !results.reachable.has(change));
  const doubtful = changes.filter(isDoubtful);
  if (!doubtful.length) return;
  const visible = await read(workspace.access, doubtful, () => false);
  if (doubtful.some((change) => !visible.has(keyFor(change)))) throw outOfReach(type);
}
