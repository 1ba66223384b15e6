// What a result depends on, put in the change feed's terms: tables, columns and tokens.
import { columnOf, type Tables } from '../../mapping/tables.js';
import { carried } from './conditions.js';
import type { Ripples } from './feed/ripples.js';
import { hasTokens, placeOf, tokenOf } from './feed/table-change.js';
import type { Dependency } from './footprint.js';
import type { Watch } from './watch-index.js';

/** Custom fields come and go with their definitions, although no row of the entity is written. */
function definitionsOf({ type, conditions }: Dependency, tables: Tables): Dependency[] {
  return tables.of(type).columns.flatMap(({ custom }) => {
    if (!custom) return [];
    const { definitionType, owner } = custom;
    return { type: definitionType, conditions: owner ? carried(conditions, [owner[0]], [owner[1]]) : new Map() };
  });
}

function watchOf({ type, conditions }: Dependency, tables: Tables, ripples: Ripples): Watch {
  const table = tables.of(type);
  const place = placeOf(table);
  const byColumn = new Map<string, Set<string>>();
  for (const [field, wires] of conditions) {
    const column = columnOf(table, field);
    if (!hasTokens(column) || ripples.isLoose(place, column.name)) continue;
    byColumn.set(column.name, new Set(Array.from(new Set(wires), (wire) => tokenOf(column, wire))));
  }
  return { table: place, conditions: byColumn };
}

export function watchesOf(dependencies: Dependency[], tables: Tables, ripples: Ripples): Watch[] {
  return dependencies
    .flatMap((dependency) => [dependency, ...definitionsOf(dependency, tables)])
    .map((dependency) => watchOf(dependency, tables, ripples));
}
