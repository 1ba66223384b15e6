import type { CatalogForeignKey, CatalogTable, CatalogUnique } from '../catalog.js';
import { columnNames, givenOids } from './session.js';

interface Enforced {
  oid: string;
  relation: string;
  name: string;
  /** The index or constraint that this one enforces for a partition. */
  parent?: string;
}

export interface UniqueRow extends Enforced, Omit<CatalogUnique, 'names'> {}

export interface ConstraintRow extends Enforced, Omit<CatalogForeignKey, 'names' | 'target'> {
  target?: CatalogForeignKey['target'];
}

// pg_depend cannot tell a column that an expression reads from an INCLUDE column; the expression tree can.
export const uniquesSql = `
  select i.indexrelid as oid, i.indrelid as relation, c.relname as name,
    (select inhparent from pg_inherits where inhrelid = i.indexrelid) as parent,
    ${columnNames('i.indrelid', 'i.indkey[0:i.indnkeyatts - 1]')} as columns,
    case when i.indexprs is null and i.indpred is null then '{}' else array(
      select attname from pg_attribute
      where attrelid = i.indrelid and attnum <> all (i.indkey[0:i.indnkeyatts - 1])
        and concat(i.indexprs, i.indpred) like '%:varattno ' || attnum || ' %'
      order by attnum) end as "otherColumns",
    array(select pg_get_indexdef(i.indexrelid, place, false) from generate_series(1, i.indnkeyatts) place
      order by place) as parts,
    pg_get_expr(i.indpred, i.indrelid) as predicate, i.indisprimary as "primary",
    not i.indimmediate as "deferrable", not i.indnullsnotdistinct as "nullsDistinct"
  from pg_index i join pg_class c on c.oid = i.indexrelid
  where i.indrelid in ${givenOids} and i.indisunique and i.indisvalid
  order by i.indisprimary desc, c.relname`;

// A PERIOD foreign key (PostgreSQL 18) matches by overlap, not by equality, so it counts as a check.
export const constraintsSql = `
  select k.oid, k.conrelid as relation, k.conname as name, nullif(k.conparentid, 0) as parent,
    ${columnNames('k.conrelid', 'k.conkey')} as columns, k.condeferrable as "deferrable",
    case k.confdeltype when 'r' then 'restrict' when 'c' then 'cascade' when 'n' then 'setNull'
      when 'd' then 'setDefault' else 'none' end as "onDelete",
    ${columnNames('k.conrelid', 'k.confdelsetcols')} as cleared,
    case when k.contype = 'f' and to_jsonb(k) ->> 'conperiod' is distinct from 'true' then (
      select json_build_object('schema', n.nspname, 'table', c.relname, 'columns', ${columnNames('k.confrelid', 'k.confkey')})
      from pg_class c join pg_namespace n on n.oid = c.relnamespace where c.oid = k.confrelid) end as target
  from pg_constraint k
  where k.conrelid in ${givenOids} and k.contype in ('f', 'c', 'x')
  order by k.conname`;

/** Each row that has no parent among `rows`, with its name and those of all the rows beneath it. */
function foldPartitions<Row extends Enforced>(rows: Row[]): Array<[Row, string[]]> {
  const byOid = new Map(rows.map((row) => [row.oid, row]));
  const rootOf = (row: Row): Row => {
    const parent = row.parent === undefined ? undefined : byOid.get(row.parent);
    return parent ? rootOf(parent) : row;
  };
  const names = new Map<Row, Set<string>>();
  for (const row of rows) {
    const root = rootOf(row);
    names.set(root, (names.get(root) ?? new Set([root.name])).add(row.name));
  }
  return [...names].map(([root, all]) => [root, [...all]]);
}

/** `rows` are those of the table `oid` and of its partitions. */
export function uniquesOf(oid: string, rows: UniqueRow[]): CatalogUnique[] {
  return foldPartitions(rows)
    .filter(([row]) => row.relation === oid)
    .map(([{ oid: _oid, relation: _relation, name: _name, parent: _parent, ...unique }, names]) => ({
      names,
      ...unique,
    }));
}

/** `rows` are those of the table `oid` and then those of its partitions, whose equal keys become one. */
export function foreignKeysOf(oid: string, rows: ConstraintRow[]): CatalogForeignKey[] {
  const keys: CatalogForeignKey[] = [];
  const byShape = new Map<string, CatalogForeignKey>();
  for (const [{ relation, columns, target, onDelete, cleared, deferrable }, names] of foldPartitions(rows)) {
    if (!target) continue;
    const shape = JSON.stringify([columns, target]);
    const same = relation === oid ? undefined : byShape.get(shape);
    if (same) {
      same.names = [...new Set([...same.names, ...names])];
      continue;
    }
    const key = { names, columns, target, onDelete, deferrable, ...(cleared?.length && { cleared }) };
    byShape.set(shape, key);
    keys.push(key);
  }
  return keys;
}

export function checksOf(rows: ConstraintRow[]): CatalogTable['checks'] {
  const checks = new Map<string, string[]>();
  for (const row of rows) if (!row.target && !checks.has(row.name)) checks.set(row.name, row.columns);
  return [...checks].map(([name, columns]) => ({ name, columns }));
}
