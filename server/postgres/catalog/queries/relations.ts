import type { CatalogColumn, CatalogTable, Collation } from '../catalog.js';
import { givenOids, isApplicationObject } from './session.js';
import { collationOf } from './types.js';

export interface RelationRow extends Omit<CatalogTable, 'columns' | 'uniques' | 'foreignKeys' | 'checks'> {
  oid: string;
  /** Its own oid and those of its partitions at any depth. */
  family: string[];
  /** It is a view that takes some kind of write. */
  writableView?: true;
}

/** SQL for the names of the writes `e` that meet a condition, or null for none. */
const eventsWhere = (condition: string): string =>
  `(select array_agg(e.name) from (values ('insert', 4, '3'), ('update', 16, '2'), ('delete', 8, '4')) e(name, bit, code)
    where ${condition})`;

const hasRule = (condition = 'true', relations = 'array[c.oid]'): string =>
  `exists (select from pg_rewrite r where ev_class = any(${relations}) and ev_type::text = e.code and ev_enabled <> 'D' and ${condition})`;

const WRITES = `prosrc ~* '\\m(update|delete|perform|execute|call)\\s'`;

// A write reaches the tables that inherit, and those beneath a view that passes it on.
// The bits of tgtype: 1 row, 2 before, 4 insert, 8 delete, 16 update, 64 instead of.
export const relationsSql = `
  with recursive chosen as (
    select c.oid, c.relname, c.relkind, c.relispartition, n.nspname
    from pg_class c join pg_namespace n on n.oid = c.relnamespace
    where c.relkind in ('r', 'p', 'v', 'm', 'f')
      and ($1::jsonb -> 'schemas' is null or n.nspname::text in (select jsonb_array_elements_text($1::jsonb -> 'schemas')))
      and ($1::jsonb -> 'tables' is null or (n.nspname::text, c.relname::text) in (
        select wanted ->> 'schema', wanted ->> 'table' from jsonb_array_elements($1::jsonb -> 'tables') wanted))
      and ($1::jsonb <> '{}' or ${isApplicationObject('pg_class', 'c.oid')})
  ), family(root, member) as (
    select oid, oid from chosen
    union all
    select root, inhrelid from family join pg_inherits on inhparent = member
    join pg_class child on child.oid = inhrelid and child.relispartition
  ), facts as (
    select root, array_agg(distinct member) as family,
      bool_or(tgtype & 66 = 0 and tgtype & 28 <> 0) as after_triggers,
      bool_or(tgtype & 1 = 1 and tgtype & 66 <> 0 and tgtype & 20 <> 0) as before_triggers,
      count(tgrelid) > 0 as triggers
    from family left join pg_trigger on tgrelid = member and not tgisinternal and tgenabled <> 'D'
      and not starts_with(tgname::text, 'tierwire_live_')
    group by root
  ), beneath(above, below, by_view) as (
    select inhparent, inhrelid, false from pg_inherits
    union
    select ev_class, refobjid, true from pg_rewrite r
    join pg_depend on classid = 'pg_rewrite'::regclass and objid = r.oid and refclassid = 'pg_class'::regclass
    where ev_type = '1'
  ), reach(root, member) as (
    select oid, oid from chosen
    union
    select root, below from reach join beneath on above = member
    where case when by_view then pg_relation_is_updatable(member, false) <> 0 else true end
  ), effects as (
    select root, array_agg(distinct member) as reached,
      bit_or(tgtype) filter (where tgtype & 1 = 1 and tgtype & 66 <> 0 and prosrc ~* 'return\\s+null') as skipped_events,
      bit_or(tgtype) filter (where tgtype & 3 = 3 and ${WRITES}) as colliding_events,
      bool_or(${WRITES}) as writing_triggers
    from reach left join pg_trigger on tgrelid = member and not tgisinternal and tgenabled <> 'D'
      and not starts_with(tgname::text, 'tierwire_live_')
    left join pg_proc p on p.oid = tgfoid
    group by root
  )
  select c.oid, c.nspname as schema, c.relname as name, facts.family,
    case when c.relispartition then 'partition' else case c.relkind when 'r' then 'table' when 'p' then 'partitioned'
      when 'v' then 'view' when 'm' then 'materialized' else 'foreign' end end as kind,
    c.relkind <> 'p' and c.oid in (select inhparent from pg_inherits) as "hasChildren",
    coalesce(after_triggers, false) as "hasAfterTriggers", coalesce(before_triggers, false) as "hasBeforeTriggers",
    triggers or c.oid in (select ev_class from pg_rewrite where ev_type <> '1') as "hasTriggersOrRules",
    ${eventsWhere(`skipped_events & e.bit <> 0 or ${hasRule('is_instead', 'reached')}`)} as diverted,
    ${eventsWhere(hasRule('true', 'reached'))} as ruled,
    ${eventsWhere(`colliding_events & e.bit <> 0 and e.name <> 'insert'`)} as colliding,
    nullif(writing_triggers or exists (select from pg_rewrite where ev_class = any(reached) and ev_type <> '1'), false) as "writesMore",
    ${eventsWhere(`${hasRule('is_instead')} and not ${hasRule(`pg_get_ruledef(r.oid) ~ '\\sRETURNING\\s'`)}`)} as "withoutReturning",
    nullif(row_security_active(c.oid), false) as "rowSecurity",
    nullif(not has_table_privilege(c.oid, 'select'), false) as "narrowSelect",
    nullif(c.relkind in ('v', 'm') or not has_any_column_privilege(c.oid, 'update'), false) as unlockable,
    nullif(c.relkind = 'v' and pg_relation_is_updatable(c.oid, true) <> 0, false) as "writableView",
    obj_description(c.oid, 'pg_class') as comment
  from chosen c join facts on facts.root = c.oid join effects on effects.root = c.oid
  order by c.nspname, c.relname`;

export interface ColumnRow {
  relation: string;
  name: string;
  typeOid: string;
  modifier: number;
  collation?: Collation;
  notNull: boolean;
  computed: boolean;
  indexed: boolean;
  denied?: CatalogColumn['denied'];
  default?: string;
  identity?: 'always' | 'default';
  comment?: string;
}

// A partition's identity column draws on the sequence of the table at the top.
export const columnsSql = `
  select a.attrelid as relation, a.attname as name, a.atttypid as "typeOid", a.atttypmod as modifier,
    a.attnotnull as "notNull", a.attgenerated <> '' as computed, note.description as comment,
    (a.attrelid, a.attnum) in (
      select indrelid, indkey[0] from pg_index join pg_class i on i.oid = indexrelid join pg_am on pg_am.oid = i.relam
      where indisvalid and indpred is null and amname = 'btree') as indexed,
    ${collationOf('a.attcollation')} as collation,
    (select array_agg(privilege) from unnest('{select,insert,update}'::text[]) privilege
      where not has_column_privilege(a.attrelid, a.attnum, privilege)) as denied,
    case a.attidentity when 'a' then 'always' when 'd' then 'default' end as identity,
    case when a.attidentity <> '' then (
        select format('nextval(%L::regclass)', link.objid::regclass)
        from pg_attribute holder
        join pg_depend link on link.refclassid = 'pg_class'::regclass and link.refobjid = holder.attrelid
          and link.refobjsubid = holder.attnum and link.classid = 'pg_class'::regclass and link.deptype = 'i'
        join pg_sequence on seqrelid = link.objid
        where holder.attrelid = coalesce(pg_partition_root(a.attrelid), a.attrelid) and holder.attname = a.attname
          and has_sequence_privilege(seqrelid, 'usage, update')
        limit 1)
      when a.attgenerated = '' then pg_get_expr(d.adbin, d.adrelid) end as "default"
  from pg_attribute a
  left join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum
  left join pg_description note on note.objoid = a.attrelid and note.classoid = 'pg_class'::regclass
    and note.objsubid = a.attnum
  where a.attrelid in ${givenOids} and a.attnum > 0 and not a.attisdropped
  order by a.attrelid, a.attnum`;
