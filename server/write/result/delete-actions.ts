import type { EntityType, ForeignKey } from '../../../shared/model/entity-type.js';
import { isLinkEnd } from '../../../shared/tracking/graph/link-rows.js';
import type { DeleteAction, Table as WireTable } from '../../../shared/wire/tables.js';
import type { Tables } from '../../mapping/tables.js';

/** What becomes of the children over `foreignKey` when their parent is deleted. */
export function deleteActionOf(tables: Tables, foreignKey: ForeignKey): DeleteAction | undefined {
  // What the database would not delete by itself, `removeDependents` does.
  if (foreignKey.owned || isLinkEnd(foreignKey)) return 'cascade';
  const action = tables.of(foreignKey.child).references.find((known) => known.foreignKey === foreignKey)?.onDelete;
  return action === 'cascade' || action === 'setNull' ? action : undefined;
}

/** Tells the client what deleting rows of `type` did to their children, as far as it cascades. */
export function addDeleteActions(table: WireTable, tables: Tables, type: EntityType): void {
  const reached = new Set([type]);
  for (const { incoming } of reached) {
    for (const foreignKey of incoming) {
      const action = deleteActionOf(tables, foreignKey);
      if (action) table.onDelete = { ...table.onDelete, [foreignKey.name]: action };
      if (action === 'cascade') reached.add(foreignKey.child);
    }
  }
}
