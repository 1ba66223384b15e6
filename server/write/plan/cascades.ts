import type { Field } from '../../../shared/model/entity-type.js';
import type { Table } from '../../mapping/tables.js';

/**
 * For an update of `fields` that moves a row to another parent: the tables whose deletions could cascade to its former
 * parent. The rows in between need not be part of the save, so no wait can be worked out from keys.
 */
export function cascadesOnto(table: Table, fields: readonly Field[]): Set<Table> {
  const above = ({ references }: Table): Table[] =>
    references.flatMap(({ onDelete, parent }) => (onDelete === 'cascade' ? parent : []));
  const moved = table.references.filter((by) => by.fields.some((field) => fields.includes(field)));
  const found = new Set(moved.flatMap(({ parent }) => above(parent)));
  for (const ancestor of found) for (const next of above(ancestor)) found.add(next);
  return found;
}
