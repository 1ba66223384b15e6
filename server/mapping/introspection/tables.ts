import { nearestName } from '../../nearest-name.js';
import type { CatalogTable, CatalogUnique } from '../../postgres/catalog/catalog.js';

/** A table's name as SQL would spell it, which also makes it a key for maps. */
export function qualifiedName(schema: string, name: string): string {
  return `${quoted(schema)}.${quoted(name)}`;
}

export function quoted(name: string): string {
  return /^[a-z_][a-z0-9_]*$/.test(name) ? name : `"${name.replaceAll('"', '""')}"`;
}

/** The unique keys that hold for every row and are made of columns alone. */
export function plainUniques(table: CatalogTable): CatalogUnique[] {
  return table.uniques.filter((unique) => !unique.predicate && unique.columns.length === unique.parts.length);
}

/** Whether the table's own rows cannot share values in all of these columns. */
export function isUnique(table: CatalogTable, columns: readonly string[]): boolean {
  return plainUniques(table).some((unique) => isSubset(unique.columns, columns));
}

export function isSubset(part: readonly string[], whole: readonly string[]): boolean {
  return part.every((name) => whole.includes(name));
}

export function isSameSet(a: readonly string[], b: readonly string[]): boolean {
  return isSubset(a, b) && isSubset(b, a);
}

/** The end of a message about a name that does not exist: the nearest one that does, if any is near. */
export function nearestHint(wanted: string, known: readonly string[], show = quoted): string {
  const nearest = nearestName(wanted, known);
  return nearest?.isNear ? ` Did you mean ${show(nearest.name)}?` : '';
}
