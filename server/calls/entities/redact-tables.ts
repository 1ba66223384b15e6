import { keyOf, keyValues, type Row } from '../../../shared/model/entity-type.js';
import { readTable } from '../../../shared/tracking/merge/merge.js';
import { UNSET } from '../../../shared/wire/extensions.js';
import type { Table } from '../../../shared/wire/tables.js';
import { readRows } from '../../read/read-rows.js';
import type { Workspace } from '../../write/workspace/workspace.js';
import { hideValues } from './hide-values.js';

/** Cuts the tables of a stored reply, in place, by the field rules and optionally the row rules that hold now. */
export async function redactTables(workspace: Workspace, tables: readonly Table[], byRows: boolean): Promise<void> {
  const { data, session, access, clientAccess } = workspace;
  await hideValues(workspace, tables);
  for (const table of tables) {
    const type = data.tables.model.types.get(table.type);
    const fields = table.fields.map((name) => type?.fieldsByName.get(name));
    const cut = (row: Row | false | null, visible: boolean): void => {
      for (const [at, field] of fields.entries()) {
        if (row && !field?.key && !(visible && field && clientAccess.mayRead(field))) row[at] = UNSET;
      }
    };
    let isVisible = (_row: Row): boolean => !byRows || (!!type && access.can(type, 'read'));
    if (type && byRows && access.can(type, 'read') && access.rows(type)) {
      const { toRow } = readTable(table, type);
      const keys = table.rows.filter((row) => !!row).map((row) => keyValues(type.key, toRow(row)));
      const found = await readRows(session, data.tables, access, { type, keys, wanted: () => false });
      isVisible = (row) => found.has(keyOf(type.key, toRow(row)));
    }
    for (const row of table.rows) cut(row, !!row && isVisible(row));
    for (const change of table.changes ?? []) cut(change, true);
  }
}
