import type { CatalogColumn, CatalogTable } from './catalog.js';
import {
  type ConstraintRow,
  checksOf,
  constraintsSql,
  foreignKeysOf,
  type UniqueRow,
  uniquesOf,
  uniquesSql,
} from './queries/constraints.js';
import { type ColumnRow, columnsSql, type RelationRow, relationsSql } from './queries/relations.js';
import { inCatalogSession, selectJson } from './queries/session.js';
import { type ResolvedType, readTypes } from './queries/types.js';
import type { Queryable } from '../driver/queryable.js';
import { quote } from '../driver/value-text.js';

export interface CatalogFilter {
  schemas?: string[];
  tables?: Array<{ schema: string; table: string }>;
}

/**
 * Reads the tables and views that pass the filter, sorted by schema and name. An empty filter gives all but
 * those of the system, the gateway and extensions. `db` must be one connection outside a transaction.
 */
export function readCatalog(db: Queryable, { schemas, tables }: CatalogFilter): Promise<CatalogTable[]> {
  return inCatalogSession(db, async () => {
    const relations = await selectJson<RelationRow>(db, relationsSql, { schemas, tables });
    const oids = relations.map((relation) => relation.oid);
    const withPartitions = [...new Set(relations.flatMap((relation) => relation.family))];
    const columnRows = await selectJson<ColumnRow>(db, columnsSql, oids);
    const resolve = await readTypes(
      db,
      columnRows.map((row) => row.typeOid),
    );
    const columnsIn = byRelation(columnRows);
    const uniquesIn = byRelation(await selectJson<UniqueRow>(db, uniquesSql, withPartitions));
    const constraintsIn = byRelation(await selectJson<ConstraintRow>(db, constraintsSql, withPartitions));

    for (const view of relations) if (view.writableView && (await canLock(db, view))) delete view.unlockable;

    return relations.map(({ oid, family, writableView: _writableView, ...table }) => {
      const members = [oid, ...family.filter((member) => member !== oid)];
      const constraints = members.flatMap(constraintsIn);
      const checks = checksOf(constraints);
      const columns = columnsIn(oid).map((row) => {
        const type = resolve(row.typeOid, row.modifier);
        checks.push(...type.checks.map((name) => ({ name, columns: [row.name] })));
        return toColumn(row, type, table.kind);
      });
      const uniques = uniquesOf(oid, members.flatMap(uniquesIn));
      return { ...table, columns, uniques, foreignKeys: foreignKeysOf(oid, constraints), checks };
    });
  });
}

/** No catalog says whether a view's rows can be locked: an outer join, a grouping or a missing grant each forbid it. */
async function canLock(db: Queryable, { schema, name }: RelationRow): Promise<boolean> {
  await db.query('savepoint probe');
  const planned = await db.query(`explain select from ${quote(schema)}.${quote(name)} for update`).then(
    () => true,
    () => false,
  );
  await db.query('rollback to savepoint probe');
  return planned;
}

function byRelation<Row extends { relation: string }>(rows: Row[]): (oid: string) => Row[] {
  const groups = new Map<string, Row[]>();
  for (const row of rows) {
    const group = groups.get(row.relation);
    if (group) group.push(row);
    else groups.set(row.relation, [row]);
  }
  return (oid) => groups.get(oid) ?? [];
}

function toColumn(row: ColumnRow, resolved: ResolvedType, kind: CatalogTable['kind']): CatalogColumn {
  const { notNull, default: domainDefault, checks: _checks, ...type } = resolved;
  // An outer join puts nulls even in a column whose domain is NOT NULL.
  const isView = kind === 'view' || kind === 'materialized';
  const column: CatalogColumn = {
    name: row.name,
    ...type,
    nullable: isView || !(row.notNull || notNull),
    computed: row.computed,
  };
  const fallback = row.computed ? undefined : (row.default ?? domainDefault);
  if (fallback !== undefined) column.default = fallback;
  if (row.collation) column.collation = row.collation;
  if (row.indexed) column.indexed = true;
  if (row.denied) column.denied = row.denied;
  if (row.identity) column.identity = row.identity;
  if (row.comment !== undefined) column.comment = row.comment;
  return column;
}
