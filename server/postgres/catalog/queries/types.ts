import type { Queryable } from '../../driver/queryable.js';
import { givenOids, selectJson } from './session.js';

interface TypeRow {
  oid: string;
  name: string;
  sql: string;
  delimiter: string;
  notNull: boolean;
  modifier: number;
  base?: string;
  element?: string;
  default?: string;
  labels?: string[];
  checks?: string[];
}

/** A type with its domains taken off. */
export interface ResolvedType {
  type: string;
  cast: string;
  delimiter: string;
  notNull: boolean;
  default?: string;
  maxLength?: number;
  enumValues?: string[];
  /** The names of its domains' checks. */
  checks: string[];
}

type TypeResolver = (oid: string, modifier?: number) => ResolvedType;

// A type of the user's that is named like a built-in one is qualified, lest its values be parsed as that one's.
const typesSql = `
  with recursive used(oid) as (
    ${givenOids}
    union
    select inner_type from used join pg_type t using (oid), unnest(array[t.typbasetype, t.typelem]) inner_type
    where inner_type <> 0
  )
  select t.oid, format('%I.%I', n.nspname, t.typname) as sql, t.typdelim as delimiter,
    case when n.nspname <> 'pg_catalog' and (t.typname = 'enum' or t.typname ~ '[^[:alnum:]_]'
        or to_regtype(format('pg_catalog.%I', t.typname)) is not null)
      then format('%I.%I', n.nspname, t.typname) else t.typname::text end as name,
    t.typnotnull as "notNull", t.typtypmod as modifier, nullif(t.typbasetype, 0) as base,
    (select e.oid from pg_type e where e.oid = t.typelem and e.typarray = t.oid) as element,
    pg_get_expr(t.typdefaultbin, 0) as "default",
    case when t.typtype = 'e' then array(select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder)
      end as labels,
    case when t.typtype = 'd' then array(select conname from pg_constraint where contypid = t.oid and contype = 'c')
      end as checks
  from used join pg_type t using (oid) join pg_namespace n on n.oid = t.typnamespace`;

/** PostgreSQL stores the `n` of `varchar(n)` plus the size of a value's header. */
const lengthHeader = 4;

export async function readTypes(db: Queryable, oids: Iterable<string>): Promise<TypeResolver> {
  const rows = await selectJson<TypeRow>(db, typesSql, [...new Set(oids)]);
  const types = new Map(rows.map((row) => [row.oid, row]));

  function rowOf(oid: string): TypeRow {
    const row = types.get(oid);
    if (!row) throw new Error(`The catalog has no type with oid ${oid}`);
    return row;
  }

  function resolve(oid: string, modifier = -1): ResolvedType {
    const row = rowOf(oid);
    if (row.base) {
      const base = resolve(row.base, row.modifier);
      // A domain copies its base's default when it is made, and only its own counts afterwards.
      delete base.default;
      if (row.default !== undefined) base.default = row.default;
      return { ...base, notNull: base.notNull || row.notNull, checks: [...(row.checks ?? []), ...base.checks] };
    }
    if (row.element) return arrayOf(rowOf(row.element));
    const resolved: ResolvedType = {
      type: row.name,
      cast: row.sql,
      delimiter: row.delimiter,
      notNull: false,
      checks: [],
    };
    if (row.labels) return { ...resolved, type: 'enum', enumValues: row.labels };
    if ((row.name === 'varchar' || row.name === 'bpchar') && modifier > lengthHeader) {
      resolved.maxLength = modifier - lengthHeader;
    }
    return resolved;
  }

  function arrayOf(element: TypeRow): ResolvedType {
    const { type, cast, delimiter, enumValues, checks } = resolve(element.oid);
    // An array of a domain over an array is no two-dimensional array: its items stay in their text form.
    if (type.endsWith('[]'))
      return { type: `${element.name}[]`, cast: `${element.sql}[]`, delimiter, notNull: false, checks };
    return {
      type: `${type}[]`,
      cast: `${cast}[]`,
      delimiter,
      notNull: false,
      checks,
      ...(enumValues && { enumValues }),
    };
  }

  return resolve;
}
