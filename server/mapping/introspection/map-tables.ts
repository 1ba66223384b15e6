import { assignNames, sortedBy } from '../../../shared/codegen/assign-names.js';
import { camelCase, pascalCase, reservedClassNames, reservedMembers } from '../../../shared/codegen/identifiers.js';
import { pluralOf, singularOf } from '../../../shared/model/plural.js';
import type { FieldSpec } from '../../../shared/model/spec.js';
import type { CatalogColumn } from '../../postgres/catalog/catalog.js';
import type { ChosenTable } from './choose-tables.js';
import { isSubset, plainUniques, qualifiedName } from './tables.js';

/** A table with the names that it and its columns get. */
export interface MappedTable {
  table: ChosenTable;
  name: string;
  /** The key's columns, in the table's order. Empty when nothing tells its rows apart. */
  key: string[];
  /** By column name, in the table's order. */
  fields: Map<string, FieldSpec>;
}

export function mapTables(tables: ChosenTable[]): MappedTable[] {
  const sorted = sortedBy(tables, (table) => `${table.schema}\0${table.name}`);
  const named = assignNames(
    sorted,
    (table) => {
      const singular = singularOf(pascalCase(table.name, 'Table'));
      const candidates = [singular];
      if (table.schema !== 'public') candidates.push(pascalCase(table.schema, 'Schema') + singular);
      const isView = table.kind === 'view' || table.kind === 'materialized';
      return {
        candidates: candidates.map((name) => (reservedClassNames.has(name) ? `${name}Row` : name)),
        rank: (table.schema === 'public' ? 0 : 2) + Number(isView),
      };
    },
    { footprint: (name) => [name, `plural ${pluralOf(name)}`] },
  );
  return named.map(([table, name]) => {
    const key = keyOf(table);
    return { table, name, key, fields: fieldsOf(table, key) };
  });
}

export function nameOfTable({ table }: MappedTable): string {
  return qualifiedName(table.schema, table.name);
}

/** Makes a name safe as a property of an entity. */
export function memberName(name: string): string {
  return reservedMembers.has(name) ? `${name}_` : name;
}

function keyOf(table: ChosenTable): string[] {
  // Its children's rows can repeat a key, and a write by that key would change them all.
  if (table.hasChildren) return [];
  const required = table.columns.filter((column) => !column.nullable).map((column) => column.name);
  const usable = plainUniques(table).filter((unique) => isSubset(unique.columns, required));
  const byName = sortedBy(usable, (unique) => unique.columns.join('\0'));
  const [best] = byName.sort((a, b) => Number(b.primary) - Number(a.primary) || a.columns.length - b.columns.length);
  return required.filter((name) => best?.columns.includes(name));
}

function fieldsOf(table: ChosenTable, key: string[]): Map<string, FieldSpec> {
  const named = assignNames(
    sortedBy(table.columns, (column) => column.name),
    (column) => {
      const name = camelCase(column.name, 'column');
      const rank = column.name === name ? 0 : /^[a-z0-9]+(_[a-z0-9]+)*$/.test(column.name) ? 1 : 2;
      return { candidates: [memberName(name)], rank };
    },
  );
  named.sort(([a], [b]) => table.columns.indexOf(a) - table.columns.indexOf(b));
  return new Map(named.map(([column, name]) => [column.name, fieldOf(column, name, key.includes(column.name))]));
}

function fieldOf(column: CatalogColumn, name: string, isKey: boolean): FieldSpec {
  const field: FieldSpec = { name, type: column.type, column: column.name };
  if (isKey) field.key = true;
  if (column.nullable) field.nullable = true;
  if (column.default !== undefined || column.identity || column.computed) field.generated = true;
  if (column.computed || column.identity === 'always') field.readOnly = true;
  if (isKey) makeExact(field);
  if (column.maxLength !== undefined) field.maxLength = column.maxLength;
  if (column.enumValues) field.values = column.enumValues;
  if (column.comment) field.description = column.comment;
  return field;
}

/** A `Date` drops microseconds, so it could not find the row that the value identifies. */
export function makeExact(field: FieldSpec): void {
  if (field.type === 'timestamptz' || field.type === 'timestamptz[]') field.exact = true;
}
