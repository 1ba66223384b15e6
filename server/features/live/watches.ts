// What a result depends on, put in the change feed's terms: tables, columns and tokens.
import type { Field } from '../../../shared/model/entity-type.js';
import { Link } from '../../mapping/link.js';
import { columnOf, type Tables } from '../../mapping/tables.js';
import { carried } from './conditions.js';
import type { TableGraph } from './feed/table-graph.js';
import { hasTokens, placeOf, tokenOf } from './feed/table-change.js';
import type { Dependency } from './footprint.js';
import type { Watch } from './watch-index.js';

/** A column that is an expression changes with the rows that it reads, although no row of the entity is written. */
const readByColumns = ({ type, conditions }: Dependency, tables: Tables): Dependency[] =>
  tables
    .of(type)
    .columns.flatMap(({ expression }) => expression?.reads ?? [])
    .map(({ type: other, near, far }) => ({ type: other, conditions: carried(conditions, near, far) }));

/** A condition may have come over a foreign key whose other end spells the same key differently. */
function isLinkedLoosely(field: Field, tables: Tables): boolean {
  const incoming = field.owner.incoming.filter(({ references }) => references.includes(field));
  return [...field.foreignKeys, ...incoming].some((foreignKey) => !Link.between(tables, foreignKey).isDirect);
}

function watchOf({ type, conditions }: Dependency, tables: Tables, tableGraph: TableGraph): Watch {
  const table = tables.of(type);
  const place = placeOf(table);
  const byColumn = new Map<string, Set<string>>();
  for (const [field, wires] of conditions) {
    const column = columnOf(table, field);
    if (!hasTokens(column) || isLinkedLoosely(field, tables) || tableGraph.isLoose(place, column.name)) continue;
    byColumn.set(column.name, new Set(Array.from(new Set(wires), (wire) => tokenOf(column, wire))));
  }
  return { table: place, conditions: byColumn };
}

export function watchesOf(dependencies: Dependency[], tables: Tables, tableGraph: TableGraph): Watch[] {
  return dependencies
    .flatMap((dependency) => [dependency, ...readByColumns(dependency, tables)])
    .map((dependency) => watchOf(dependency, tables, tableGraph));
}
