import type { Queryable } from '../../driver/queryable.js';
import type { Instants } from '../../driver/utc-text.js';
import type { TypeTraits } from '../catalog.js';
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
  /** The types of a composite's attributes. */
  members?: string[];
  /** The type of the bounds of a range or a multirange. */
  bound?: string;
  /** It has a B-tree order, unless one of its `members` has none. */
  ordered: boolean;
  equatable: boolean;
  operators?: TypeTraits['operators'];
  aggregates?: TypeTraits['aggregates'];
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
  traits?: TypeTraits;
  /** The names of its domains' checks. */
  checks: string[];
}

type TypeResolver = (oid: string, modifier?: number) => ResolvedType;

/** SQL for the `Collation` with an oid. */
export const collationOf = (oid: string): string => `(
  select json_build_object('sql', format('%s.%I', collnamespace::regnamespace, collname),
    'nondeterministic', nullif(not collisdeterministic, false),
    'unsearchable', nullif(not collisdeterministic and current_setting('server_version_num')::int < 180000, false))
  from pg_collation where oid = ${oid} and collprovider <> 'd')`;

const members = `array(select atttypid from pg_attribute where attrelid = t.typrelid and attnum > 0 and not attisdropped order by attnum)`;
const bound = '(select rngsubtype from pg_range where t.oid in (rngtypid, rngmultitypid))';

// A type without an operator class takes that of one which it passes for, as `varchar` does for `text`.
const orderClass = `
  select opcfamily, opcintype from pg_opclass join pg_am on pg_am.oid = opcmethod
  where amname = 'btree' and opcdefault and (opcintype = t.oid
    or opcintype in (select casttarget from pg_cast where castsource = t.oid and castmethod = 'b' and castcontext = 'i'))
  order by opcintype = t.oid desc limit 1`;

const ownOperators = `
  select bool_or(meaning = '=') as equatable,
    json_object_agg(meaning, format('operator(%s.%s)', oprnamespace::regnamespace, oprname))
      filter (where oprnamespace <> 'pg_catalog'::regnamespace) as operators
  from (
    select (array['<', '<=', '=', '>=', '>'])[amopstrategy], amopopr from pg_amop
    where amopfamily = class.opcfamily and amoplefttype = class.opcintype and amoprighttype = class.opcintype
    union all
    select case oprname when '~~' then 'like' else oprname::text end, oid from pg_operator
    where oprname in ('~~', '<', '<=', '=', '>=', '>') and oprleft = t.oid and oprright = t.oid
      and (oprname = '~~' or class.opcfamily is null)
  ) meant(meaning, oid) join pg_operator using (oid)`;

const ownAggregates = `
  select json_object_agg(proname, format('%s.%I', pronamespace::regnamespace, proname)) from pg_proc
  where proname in ('sum', 'avg', 'min', 'max') and prokind = 'a' and pronargs = 1 and proargtypes[0] = t.oid
    and prorettype = t.oid and pronamespace <> 'pg_catalog'::regnamespace`;

// A type of the user's that is named like a built-in one is qualified, lest its values be parsed as that one's.
const typesSql = `
  with recursive used(oid) as (
    ${givenOids}
    union
    select inner_type from used join pg_type t using (oid), unnest(array[t.typbasetype, t.typelem, ${bound}] || ${members}) inner_type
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
      end as checks,
    case when t.typtype = 'c' then ${members} end as members, ${bound} as bound,
    class.opcfamily is not null or t.typtype in ('c', 'e', 'r', 'm') or t.typcategory = 'A' as ordered,
    coalesce(own.equatable, false) as equatable, own.operators, (${ownAggregates}) as aggregates
  from used join pg_type t using (oid) join pg_namespace n on n.oid = t.typnamespace
  left join lateral (${orderClass}) class on true, lateral (${ownOperators}) own`;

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
    if (row.element) return withInstants(arrayOf(rowOf(row.element)), row);
    const resolved: ResolvedType = {
      type: row.name,
      cast: row.sql,
      delimiter: row.delimiter,
      notNull: false,
      checks: [],
    };
    const traits = traitsOf(row);
    if (Object.keys(traits).length) resolved.traits = traits;
    if (row.labels) return { ...resolved, type: 'enum', enumValues: row.labels };
    if ((row.name === 'varchar' || row.name === 'bpchar') && modifier > lengthHeader) {
      resolved.maxLength = modifier - lengthHeader;
    }
    return withInstants(resolved, row);
  }

  function withInstants(resolved: ResolvedType, row: TypeRow): ResolvedType {
    const instants = !/^timestamptz(\[\])?$/.test(resolved.type) && instantsIn(row.oid);
    return instants ? { ...resolved, traits: { ...resolved.traits, instants } } : resolved;
  }

  function instantsIn(oid: string): Instants | undefined {
    const { name, base, element, bound: boundType, members: parts = [] } = rowOf(oid);
    if (name === 'timestamptz') return 'throughout';
    const innerType = base ?? element ?? boundType;
    if (innerType === undefined) {
      const found = parts.map(instantsIn);
      return found.some(Boolean) ? { members: found } : undefined;
    }
    const inner = instantsIn(innerType);
    if (base || typeof inner !== 'object') return inner;
    return element ? { items: inner } : { bounds: inner };
  }

  function traitsOf({ name, ordered, equatable, members: parts = [], operators, aggregates }: TypeRow): TypeTraits {
    const unordered = !ordered || parts.some((oid) => resolve(oid).traits?.unordered);
    return {
      ...(operators && { operators }),
      ...(aggregates && { aggregates }),
      ...(unordered && { unordered }),
      // `json` is compared as `jsonb`.
      ...(unordered && !equatable && name !== 'json' && { lacksEquality: true }),
    };
  }

  function arrayOf(element: TypeRow): ResolvedType {
    const { type, cast, delimiter, enumValues, checks, traits } = resolve(element.oid);
    // Arrays are compared by the order of their items.
    const unordered = traits?.unordered && { traits: { unordered: true, lacksEquality: type !== 'json' } };
    // An array of a domain over an array is no two-dimensional array: its items stay in their text form.
    if (type.endsWith('[]'))
      return { type: `${element.name}[]`, cast: `${element.sql}[]`, delimiter, notNull: false, checks, ...unordered };
    return {
      type: `${type}[]`,
      cast: `${cast}[]`,
      delimiter,
      notNull: false,
      checks,
      ...unordered,
      ...(enumValues && { enumValues }),
    };
  }

  return resolve;
}
