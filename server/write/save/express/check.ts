import type { EntityType, Field, Row } from '../../../../shared/model/entity-type.js';
import { checkValue, runCheck } from '../../../../shared/tracking/validate.js';
import { columnProblem } from '../check-column.js';
import { type Batch, takeParentKeys } from './batch.js';

function passesField(field: Field, wire: unknown): boolean {
  // Taking an owned child from its parent deletes it.
  if (checkValue(field, wire) || (wire === null && field.foreignKeys.some(({ owned }) => owned))) return false;
  const result = runCheck(field, wire);
  if (result instanceof Promise) result.catch(() => {});
  return !(result instanceof Promise || result?.issues);
}

/** Whether every value passes the model's checks and the catalog's. `newRows` has to hold the batch's parents. */
export function valuesPass(batch: Batch, newRows: ReadonlyMap<EntityType, Row[]>): boolean {
  const { kind, table, rows, origins, fields, pointers } = batch;
  takeParentKeys(batch, newRows);
  return table.columns.every((column) => {
    const { field } = column;
    if (field.readOnly || field.version) return true;
    if (!fields.includes(field)) return kind === 'update' || !columnProblem(table, column, undefined, false);
    const parents = pointers.find(({ foreignKey }) => foreignKey.fields.includes(field))?.parents;
    return rows.every((row, at) => {
      const wire = row[field.index];
      if (wire !== undefined) return passesField(field, wire) && !columnProblem(table, column, wire, false);
      const awaited = typeof parents?.[origins[at] as number] === 'number';
      return kind === 'update' || !columnProblem(table, column, wire, awaited);
    });
  });
}
