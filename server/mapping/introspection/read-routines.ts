import { inCatalogSession, isApplicationObject, selectJson } from '../../postgres/catalog/queries/session.js';
import { readTypes } from '../../postgres/catalog/queries/types.js';
import type { Queryable } from '../../postgres/driver/queryable.js';
import { qualifiedName } from './tables.js';

export interface RoutineValue {
  /** Empty when it has none. */
  name: string;
  /** As in `FieldSpec`. */
  type: string;
  values?: string[];
}

export interface RoutineParameter extends RoutineValue {
  mode: 'in' | 'out' | 'inout' | 'variadic';
  /** Its name, quoted for SQL. */
  nameSql: string;
  /** Its declared type as SQL. A cast to exactly this picks the right one of several overloads. */
  typeSql: string;
  optional: boolean;
}

type RoutineResult =
  | { kind: 'void' }
  | { kind: 'scalar'; value: RoutineValue }
  | { kind: 'row'; columns: RoutineValue[]; table?: { schema: string; name: string } };

/** A stored function or procedure. */
export interface Routine {
  schema: string;
  name: string;
  /** Its qualified name, quoted for SQL. */
  nameSql: string;
  isProcedure: boolean;
  returnsSet: boolean;
  parameters: RoutineParameter[];
  result: RoutineResult;
  comment?: string;
}

interface RoutineRow extends Omit<Routine, 'parameters' | 'result'> {
  signature: string;
  executable: boolean;
  defaults: number;
  parameters?: Array<{ name: string; nameSql: string; mode: string; oid: string; typeSql: string; pseudo: boolean }>;
  returns: { oid: string; pseudo?: string };
  composite?: { schema: string; name: string; columns?: Array<{ name: string; oid: string }> };
}

const routinesSql = `
  select n.nspname as schema, p.proname as name, format('%I.%I', n.nspname, p.proname) as "nameSql",
    oidvectortypes(p.proargtypes) as signature, p.prokind = 'p' as "isProcedure", p.proretset as "returnsSet",
    has_schema_privilege(n.oid, 'usage') and has_function_privilege(p.oid, 'execute') as executable,
    p.pronargdefaults as defaults, obj_description(p.oid, 'pg_proc') as comment,
    (select json_agg(json_build_object('name', coalesce(a.name, ''), 'nameSql', coalesce(quote_ident(nullif(a.name, '')), ''),
        'mode', coalesce(a.mode, 'i'), 'oid', t.oid, 'typeSql', format_type(t.oid, -1), 'pseudo', t.typtype = 'p')
        order by a.place)
      from unnest(coalesce(p.proallargtypes, p.proargtypes::oid[]), p.proargmodes, p.proargnames)
        with ordinality a(type, mode, name, place)
      join pg_type t on t.oid = a.type) as parameters,
    json_build_object('oid', r.oid, 'pseudo', case when r.typtype = 'p' then r.typname end) as returns,
    (select json_build_object('schema', home.nspname, 'name', c.relname, 'columns', (
        select json_agg(json_build_object('name', attname, 'oid', atttypid) order by attnum)
        from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped))
      from pg_class c join pg_namespace home on home.oid = c.relnamespace where c.oid = r.typrelid) as composite
  from pg_proc p join pg_namespace n on n.oid = p.pronamespace join pg_type r on r.oid = p.prorettype
  where p.prokind in ('f', 'p') and r.oid not in ('trigger'::regtype, 'event_trigger'::regtype)
    and ${isApplicationObject('pg_proc', 'p.oid')}
    and ($1::jsonb = '[]' or n.nspname::text in (select jsonb_array_elements_text($1::jsonb)))
  order by n.nspname, p.proname, oidvectortypes(p.proargtypes) collate "C"`;

const modes: Record<string, RoutineParameter['mode']> = { i: 'in', o: 'out', t: 'out', b: 'inout', v: 'variadic' };

/** The application's functions and procedures in `schemas`, or in all of them. Trigger functions are left out. */
export function readRoutines(
  db: Queryable,
  schemas: string[] = [],
): Promise<{ routines: Routine[]; warnings: string[] }> {
  return inCatalogSession(db, async () => {
    const rows = await selectJson<RoutineRow>(db, routinesSql, schemas);
    const typed = rows.flatMap((row) => [row.returns, ...(row.parameters ?? []), ...(row.composite?.columns ?? [])]);
    const oids = typed.map((value) => value.oid);
    const resolve = await readTypes(db, oids);
    const valueOf = ({ name = '', oid }: { name?: string; oid: string }): RoutineValue => {
      const { type, enumValues } = resolve(oid);
      return { name, type, values: enumValues };
    };

    const routines: Routine[] = [];
    const warnings: string[] = [];
    for (const row of rows) {
      const obstacle = obstacleOf(row);
      if (obstacle) warnings.push(`Skipped ${qualifiedName(row.schema, row.name)}(${row.signature}): ${obstacle}.`);
      else routines.push(routineOf(row, valueOf));
    }
    return { routines, warnings };
  });
}

function obstacleOf({ executable, parameters = [], returns }: RoutineRow): string | undefined {
  if (!executable) return 'the database user may not run it';
  const open = parameters.find((parameter) => parameter.pseudo);
  if (open) return `a parameter of type ${open.typeSql} has no one TypeScript type`;
  const hasOutput = parameters.some((parameter) => 'otb'.includes(parameter.mode));
  if (!returns.pseudo || returns.pseudo === 'void' || (returns.pseudo === 'record' && hasOutput)) return undefined;
  return `a result of type ${returns.pseudo} has no one TypeScript type`;
}

function routineOf(row: RoutineRow, valueOf: (value: { name?: string; oid: string }) => RoutineValue): Routine {
  const { schema, name, nameSql, isProcedure, returnsSet, comment, composite, returns } = row;
  const parameters = (row.parameters ?? []).map(
    ({ mode, nameSql, typeSql, ...value }): RoutineParameter => ({
      ...valueOf(value),
      mode: modes[mode] ?? 'in',
      nameSql,
      typeSql,
      optional: false,
    }),
  );
  const inputs = parameters.filter((parameter) => parameter.mode !== 'out');
  for (const parameter of inputs.slice(inputs.length - row.defaults)) parameter.optional = true;

  let result: RoutineResult;
  if (returns.pseudo === 'void') {
    result = { kind: 'void' };
  } else if (returns.pseudo === 'record') {
    result = { kind: 'row', columns: parameters.filter(({ mode }) => mode === 'out' || mode === 'inout') };
  } else if (composite?.columns) {
    result = { kind: 'row', columns: composite.columns.map(valueOf), table: composite };
  } else {
    result = { kind: 'scalar', value: valueOf(returns) };
  }
  return { schema, name, nameSql, isProcedure, returnsSet, comment, parameters, result };
}
