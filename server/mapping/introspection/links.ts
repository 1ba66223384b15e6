import { sortedBy } from '../../../shared/codegen/assign-names.js';
import type { FieldSpec } from '../../../shared/model/spec.js';
import type { CatalogForeignKey } from '../../postgres/catalog/catalog.js';
import { type MappedTable, nameOfTable } from './map-tables.js';
import { isSameSet, isSubset, plainUniques, qualifiedName, quoted } from './tables.js';

/** A foreign key between two mapped tables. */
export interface Link {
  child: MappedTable;
  parent: MappedTable;
  columns: string[];
  /** The fields of `columns`, and those of the parent that they point at, pair by pair. */
  fields: FieldSpec[];
  targets: FieldSpec[];
  /** Whether `targets` is the parent's key, in the key's order. */
  toKey: boolean;
  cascades: boolean;
}

/** The foreign keys of `child` that can become relations, each once. */
export function linksOf(child: MappedTable, tables: Map<string, MappedTable>, warnings: string[]): Link[] {
  const links = new Map<string, Link>();
  for (const key of sortedBy(child.table.foreignKeys, (key) => key.names.join('\0'))) {
    const targetName = qualifiedName(key.target.schema, key.target.table);
    const link = linkOf(child, tables.get(targetName), key);
    if (typeof link === 'string') {
      warnings.push(
        `Skipped the foreign key ${quoted(key.names[0] ?? '')} of ${nameOfTable(child)}: ${targetName} ${link}.`,
      );
      continue;
    }
    const shape = [...link.columns, targetName, ...link.targets.map((field) => field.name)].join('\0');
    links.set(shape, { ...link, cascades: link.cascades || links.get(shape)?.cascades === true });
  }
  return sortedBy([...links], ([shape]) => shape).map(([, link]) => link);
}

/** The link, or what is wrong with its target. */
function linkOf(child: MappedTable, parent: MappedTable | undefined, key: CatalogForeignKey): Link | string {
  if (!parent) return 'is not among the entities';
  if (parent.table.hasChildren) return 'also shows the rows of tables that inherit from it, whose keys can repeat';
  const order = [...parent.fields.keys()];
  const pairs = key.columns
    .map((column, index) => ({ column, target: key.target.columns[index] ?? '' }))
    .sort((a, b) => order.indexOf(a.target) - order.indexOf(b.target));
  const fields = pairs.flatMap(({ column }) => child.fields.get(column) ?? []);
  const targets = pairs.flatMap(({ target }) => parent.fields.get(target) ?? []);
  if (fields.length < pairs.length || targets.length < pairs.length)
    return 'is joined by a column that may not be read';
  const columns = pairs.map(({ column }) => column);
  const toKey = isSameSet(key.target.columns, parent.key);
  return { child, parent, columns, fields, targets, toKey, cascades: key.onDelete === 'cascade' };
}

/**
 * The two sides of a link table: together they are one of its unique keys, and a row needs no other value.
 * `links` are the table's own.
 */
export function sidesOf(table: MappedTable, links: Link[]): [Link, Link] | undefined {
  if (table.key.length === 0) return undefined;
  const needed = [...table.fields].filter(([, field]) => !field.nullable && !field.generated).map(([column]) => column);
  for (const { columns } of sortedBy(plainUniques(table.table), (unique) => unique.columns.join('\0'))) {
    const within = links.filter((link) => isSubset(link.columns, columns));
    // A tenant's column is often part of both sides, and has a foreign key of its own besides.
    const [one, other, third] = within.filter(
      (link) =>
        !within.some((wider) => wider.columns.length > link.columns.length && isSubset(link.columns, wider.columns)),
    );
    if (!one || !other || third || isSameSet(one.columns, other.columns)) continue;
    if (isSameSet([...one.columns, ...other.columns], columns) && isSubset(needed, columns)) return [one, other];
  }
  return undefined;
}
