import { snakeCase } from '../../../shared/model/snake-case.js';
import type { EntitySpec, FieldSpec, RelationSpec } from '../../../shared/model/spec.js';
import type { CatalogTable } from '../../postgres/catalog/catalog.js';
import { isStored } from '../tables.js';
import { compareField, type Finding } from './compare-field.js';
import { isSameSet, isUnique, nearestHint, qualifiedName, quoted } from './tables.js';

/** An `error` makes statements fail or touch the wrong rows; a `warning` is drift that the gateway can live with. */
interface Difference extends Finding {
  entity: string;
  /** A field or a relation. */
  field?: string;
}

interface Pair {
  entity: EntitySpec;
  table: CatalogTable;
  tableName: string;
}

/** Names each way in which the model disagrees with the database. */
export function compareModel(entities: readonly EntitySpec[], catalog: readonly CatalogTable[]): Difference[] {
  const tables = new Map(catalog.map((table) => [qualifiedName(table.schema, table.name), table]));
  const pairs = new Map<string, Pair>();
  const differences: Difference[] = [];
  for (const entity of entities) {
    const name = entity.table ?? snakeCase(entity.name);
    const tableName = qualifiedName(entity.schema ?? 'public', name);
    const table = tables.get(tableName);
    if (table) {
      pairs.set(entity.name, { entity: { ...entity, fields: entity.fields.filter(isStored) }, table, tableName });
      continue;
    }
    const message = `The table ${tableName} does not exist.${tableHint(entity.schema ?? 'public', name, catalog)}`;
    differences.push({ severity: 'error', entity: entity.name, message });
  }
  for (const pair of pairs.values()) {
    const add = (findings: Finding[], field?: string): void => {
      for (const found of findings) differences.push({ ...found, entity: pair.entity.name, ...(field && { field }) });
    };
    for (const field of pair.entity.fields) add(compareColumn(pair, field), field.name);
    add(compareKey(pair));
    add(unmappedColumns(pair));
    for (const relation of pair.entity.relations) add(compareRelation(pair, relation, pairs), relation.name);
  }
  return differences;
}

function tableHint(schema: string, name: string, catalog: readonly CatalogTable[]): string {
  const elsewhere = catalog.find((table) => table.name === name);
  if (elsewhere) return ` Did you mean ${qualifiedName(elsewhere.schema, name)}?`;
  const names = catalog.filter((table) => table.schema === schema).map((table) => table.name);
  return nearestHint(name, names, (nearest) => qualifiedName(schema, nearest));
}

function compareColumn({ entity, table, tableName }: Pair, field: FieldSpec): Finding[] {
  const name = columnOf(field);
  const column = table.columns.find((column) => column.name === name);
  if (column) return compareField(field, column, table, isWritable(entity));
  const mapped = entity.fields.map(columnOf);
  const free = table.columns.map((column) => column.name).filter((name) => !mapped.includes(name));
  return [{ severity: 'error', message: `${tableName} has no column ${quoted(name)}.${nearestHint(name, free)}` }];
}

function compareKey({ entity, table, tableName }: Pair): Finding[] {
  const key = entity.fields.filter((field) => field.key).map(columnOf);
  // Only tables have constraints, and a missing column is reported already.
  if (!hasConstraints(table) || !key.every((name) => table.columns.some((column) => column.name === name))) return [];
  const primary = table.uniques.find((unique) => unique.primary)?.columns;
  const actual = primary ? `its primary key is ${listed(primary)}` : 'it has no primary key';
  if (key.length === 0) {
    if (!primary || entity.readOnly) return [];
    return [warning(`The entity has no key, which makes it read-only. In ${tableName}, ${actual}.`)];
  }
  if (!isUnique(table, key)) {
    const message = `The key ${listed(key)} is not unique in ${tableName}: ${actual}.`;
    return [{ severity: primary && isWritable(entity) ? 'error' : 'warning', message }];
  }
  if (table.hasChildren) return [warning(`Other tables inherit from ${tableName}, and their rows can repeat its key.`)];
  if (primary && !isSameSet(primary, key))
    return [warning(`The key is ${listed(key)}, but in ${tableName} ${actual}.`)];
  return [];
}

function unmappedColumns({ entity, table, tableName }: Pair): Finding[] {
  if (!isWritable(entity) || table.hasBeforeTriggers) return [];
  const mapped = entity.fields.map(columnOf);
  return table.columns
    .filter((column) => !column.nullable && column.default === undefined && !column.computed)
    .filter((column) => !mapped.includes(column.name))
    .map(({ name }) => warning(`No field maps the required column ${quoted(name)} of ${tableName}, so inserts fail.`));
}

function compareRelation(own: Pair, relation: RelationSpec, pairs: Map<string, Pair>): Finding[] {
  const { kind, through, foreignKey, references } = relation;
  const target = pairs.get(relation.target);
  if (!target) return [];
  if (kind === 'belongsTo') return compareForeignKey(own, foreignKey, target, references);
  if (through) {
    const link = pairs.get(through.entity);
    if (!link) return [];
    return [
      ...compareForeignKey(link, foreignKey, own, references),
      ...compareForeignKey(link, through.foreignKey, target, through.references),
    ];
  }
  const findings = compareForeignKey(target, foreignKey, own, references);
  const columns = columnsOf(target.entity, foreignKey);
  if (kind === 'hasOne' && hasConstraints(target.table) && !isUnique(target.table, columns)) {
    findings.push(warning(`${listed(columns)} is not unique in ${target.tableName}, so there may be more than one.`));
  }
  return findings;
}

function compareForeignKey(
  child: Pair,
  fields: readonly string[],
  parent: Pair,
  references?: readonly string[],
): Finding[] {
  if (!hasConstraints(child.table) || !hasConstraints(parent.table)) return [];
  const columns = columnsOf(child.entity, fields);
  const key = parent.entity.fields.filter((field) => field.key).map((field) => field.name);
  const targets = columnsOf(parent.entity, references ?? key);
  const onColumns = child.table.foreignKeys.filter((found) => isSameSet(found.columns, columns));
  const matches = onColumns.some(
    ({ columns: from, target }) =>
      qualifiedName(target.schema, target.table) === parent.tableName &&
      from.every((column, index) => targets[columns.indexOf(column)] === target.columns[index]),
  );
  if (matches) return [];
  const [other] = onColumns;
  const wanted = `${parent.tableName} ${listed(targets)}`;
  if (!other) return [warning(`No foreign key leads from ${child.tableName} ${listed(columns)} to ${wanted}.`)];
  const actual = `${qualifiedName(other.target.schema, other.target.table)} ${listed(other.target.columns)}`;
  return [
    warning(`The foreign key of ${child.tableName} ${listed(other.columns)} leads to ${actual}, not to ${wanted}.`),
  ];
}

function columnOf(field: Pick<FieldSpec, 'name' | 'column'>): string {
  return field.column ?? snakeCase(field.name);
}

function columnsOf(entity: EntitySpec, names: readonly string[]): string[] {
  return names.map((name) => columnOf(entity.fields.find((field) => field.name === name) ?? { name }));
}

function isWritable(entity: EntitySpec): boolean {
  return !entity.readOnly && entity.fields.some((field) => field.key);
}

function hasConstraints({ kind }: CatalogTable): boolean {
  return kind === 'table' || kind === 'partitioned' || kind === 'partition';
}

function listed(columns: readonly string[]): string {
  return `(${columns.map(quoted).join(', ')})`;
}

function warning(message: string): Finding {
  return { severity: 'warning', message };
}

export function describeDifference({ entity, field, message }: Difference): string {
  return `${entity}${field ? `.${field}` : ''}: ${message}`;
}
