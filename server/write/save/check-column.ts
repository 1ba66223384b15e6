import type { Column, Table } from '../../mapping/tables.js';

/** What the catalog has against writing `wire`. `awaited` when a new parent or an override will supply the value. */
export function columnProblem(table: Table, column: Column, wire: unknown, awaited: boolean): string | undefined {
  const { field, maxLength, enumValues } = column;
  if (wire === undefined || wire === null) {
    const supplied = wire === undefined && (column.default || column.identity || column.computed);
    return column.nullable || supplied || awaited || table.catalog.hasBeforeTriggers ? undefined : 'is required';
  }
  if (column.computed || column.identity === 'always') return 'is written by the database alone';
  if (typeof wire !== 'string' || field.type.endsWith('[]')) return undefined;
  if (maxLength && wire.length > maxLength && Array.from(wire).length > maxLength)
    return `must have at most ${maxLength} characters`;
  return enumValues && !enumValues.includes(wire) ? `must be one of ${enumValues.join(', ')}` : undefined;
}
