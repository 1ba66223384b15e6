import type { EntityType, ForeignKey } from '../../../shared/model/entity-type.js';
import { isLinkEnd } from '../../../shared/tracking/graph/link-rows.js';
import type { DeleteActions } from '../../../shared/tracking/state/timeline.js';
import type { Table as WireTable } from '../../../shared/wire/tables.js';
import type { Tables } from '../../mapping/tables.js';

/** What becomes of the children over `foreignKey` when their parent is deleted. */
export function deleteActionOf(tables: Tables, foreignKey: ForeignKey): ReturnType<DeleteActions> {
  // What the database would not delete by itself, `removeDependents` does.
  if (foreignKey.owned || isLinkEnd(foreignKey)) return 'cascade';
  const { onDelete, cleared } =
    tables.of(foreignKey.child).references.find((known) => known.foreignKey === foreignKey) ?? {};
  if (onDelete === 'setNull') return foreignKey.fields.filter(({ column }) => cleared?.includes(column) ?? true);
  return onDelete === 'cascade' ? onDelete : undefined;
}

/** Tells the client what deleting rows of `type` did to their children, as far as it cascades. */
export function addDeleteActions(table: WireTable, tables: Tables, type: EntityType): void {
  const reached = new Set([type]);
  for (const { incoming } of reached) {
    for (const foreignKey of incoming) {
      const action = deleteActionOf(tables, foreignKey);
      if (!action) continue;
      const { name, child, fields } = foreignKey;
      table.onDelete = { ...table.onDelete, [name]: action === 'cascade' ? action : 'setNull' };
      if (action === 'cascade') reached.add(child);
      else if (action.length < fields.length)
        table.cleared = { ...table.cleared, [name]: action.map((field) => field.name) };
    }
  }
}
