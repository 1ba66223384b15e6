import type { EntitySpec } from '../../../shared/model/spec.js';
import type { Queryable } from '../../postgres/driver/queryable.js';
import { chooseTables, type TableChoice } from './choose-tables.js';
import { linksOf, sidesOf } from './links.js';
import { type MappedTable, makeExact, mapTables, nameOfTable } from './map-tables.js';
import { type Neighbours, relationsOf } from './relations.js';

export interface Introspection {
  entities: EntitySpec[];
  /** One for each thing that was skipped or made read-only, naming it. */
  warnings: string[];
}

/** Makes a model of an existing database. `db` must be one connection outside a transaction. */
export async function introspect(db: Queryable, choice: TableChoice): Promise<Introspection> {
  const warnings: string[] = [];
  const tables = mapTables(await chooseTables(db, choice, warnings));
  const byName = new Map(tables.map((table) => [nameOfTable(table), table]));
  const neighbours = new Map(
    tables.map((table): [MappedTable, Neighbours] => [
      table,
      { outgoing: linksOf(table, byName, warnings), incoming: [], across: [] },
    ]),
  );

  for (const [table, { outgoing }] of neighbours) {
    if (table.table.hasChildren) {
      warnings.push(`${nameOfTable(table)} is read-only: other tables inherit from it, so its key can repeat.`);
    }
    for (const link of outgoing) {
      neighbours.get(link.parent)?.incoming.push(link);
      for (const field of [...link.fields, ...link.targets]) makeExact(field);
    }
    const sides = sidesOf(table, outgoing);
    if (!sides) continue;
    const [one, other] = sides;
    neighbours.get(one.parent)?.across.push([one, other]);
    neighbours.get(other.parent)?.across.push([other, one]);
  }
  return { entities: [...neighbours].map(([table, links]) => entityOf(table, links)), warnings };
}

function entityOf(mapped: MappedTable, neighbours: Neighbours): EntitySpec {
  const { table, name, key, fields } = mapped;
  return {
    name,
    schema: table.schema,
    table: table.name,
    ...((key.length === 0 || !table.writable) && { readOnly: true }),
    ...(table.comment !== undefined && { description: table.comment }),
    fields: [...fields.values()],
    relations: relationsOf(mapped, neighbours),
  };
}
