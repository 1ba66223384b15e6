import { keyOf, keyValues, type Row } from '../../../shared/model/entity-type.js';
import { readTable } from '../../../shared/tracking/merge/merge.js';
import { UNSET } from '../../../shared/wire/extensions.js';
import type { Table } from '../../../shared/wire/tables.js';
import { readChecks, unrestricted } from '../../access/access.js';
import { failedChecks } from '../../read/failed-checks.js';
import { readRows } from '../../read/read-rows.js';
import type { Workspace } from '../../write/workspace/workspace.js';

/**
 * Takes out of a reply's tables, in place, the fields whose read grants fail on their rows as they are stored now. A row
 * that is not stored, or has no key, passes none.
 */
export async function hideValues({ data, session, clientAccess }: Workspace, tables: readonly Table[]): Promise<void> {
  for (const table of tables) {
    const type = data.tables.model.types.get(table.type);
    const checks = type
      ? readChecks(clientAccess, type).filter(({ field }) => table.fields.includes(field?.name ?? ''))
      : [];
    if (!type || !checks.length) continue;
    const { toRow } = readTable(table, type);
    const keyed = table.rows.filter((row): row is Row => !!row && type.key.length > 0);
    const keys = keyed.map((row) => keyValues(type.key, toRow(row)));
    const request = { type, keys, wanted: () => false, checks };
    const found = keys.length ? await readRows(session, data.tables, unrestricted, request) : undefined;
    table.masked = checks.map(({ field }) => field?.name ?? '');
    for (const [number, row] of table.rows.entries()) {
      for (const { field } of failedChecks(row ? found?.get(keyOf(type.key, toRow(row))) : undefined, checks)) {
        const at = table.fields.indexOf(field?.name ?? '');
        for (const wires of [row, table.changes?.[number]]) if (wires) wires[at] = UNSET;
      }
    }
  }
}
