import type { Table } from '../../mapping/tables.js';
import type { Change } from './change.js';

/**
 * For an update that moves a row to another parent: the tables whose deletions could cascade to its former parent.
 * The rows in between need not be part of the save, so no wait can be worked out from keys.
 */
export function cascadesOnto({ kind, table, fields }: Change): Set<Table> {
  const above = ({ references }: Table): Table[] =>
    references.flatMap(({ onDelete, parent }) => (onDelete === 'cascade' ? parent : []));
  const moved = kind === 'update' ? table.references.filter((by) => by.fields.some((one) => fields.includes(one))) : [];
  const found = new Set(moved.flatMap(({ parent }) => above(parent)));
  for (const ancestor of found) for (const next of above(ancestor)) found.add(next);
  return found;
}
