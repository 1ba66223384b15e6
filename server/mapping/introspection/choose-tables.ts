import { StartupError } from '../../startup-error.js';
import type { CatalogTable } from '../../postgres/catalog/catalog.js';
import { inCatalogSession, selectJson } from '../../postgres/catalog/queries/session.js';
import type { Queryable } from '../../postgres/driver/queryable.js';
import { readCatalog } from '../../postgres/catalog/read-catalog.js';
import { nearestHint, qualifiedName, quoted } from './tables.js';

export interface TableChoice {
  schemas?: string[];
  /** Each as `name` or `schema.name`. */
  tables?: string[];
}

/** A table cut down to the columns that the database user may read. */
export interface ChosenTable extends CatalogTable {
  writable: boolean;
}

interface AccessRow {
  schema: string;
  name: string;
  readable: string[];
  writable: boolean;
}

const accessSql = `
  select n.nspname as schema, c.relname as name,
    array(select attname from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped
      and has_schema_privilege(n.oid, 'usage') and has_column_privilege(c.oid, attnum, 'select')) as readable,
    has_any_column_privilege(c.oid, 'insert, update') or has_table_privilege(c.oid, 'delete') as writable
  from jsonb_array_elements($1::jsonb) wanted
  join pg_namespace n on n.nspname = (wanted ->> 0)::name
  join pg_class c on c.relnamespace = n.oid and c.relname = (wanted ->> 1)::name`;

export async function chooseTables(db: Queryable, choice: TableChoice, warnings: string[]): Promise<ChosenTable[]> {
  const schemas = choice.schemas?.length ? choice.schemas : undefined;
  if (schemas) await requireSchemas(db, schemas);
  const catalog = await readCatalog(db, schemas ? { schemas } : {});
  const tables = choice.tables?.length
    ? tablesNamed(catalog, choice.tables)
    : catalog.filter((table) => table.kind !== 'partition' && !table.name.startsWith('knex_migrations'));

  const wanted = tables.map((table) => [table.schema, table.name]);
  const rows = await inCatalogSession(db, () => selectJson<AccessRow>(db, accessSql, wanted));
  const access = new Map(rows.map((row) => [qualifiedName(row.schema, row.name), row]));

  return tables.flatMap((table) => {
    const name = qualifiedName(table.schema, table.name);
    const { readable = [], writable = false }: Partial<AccessRow> = access.get(name) ?? {};
    const columns = table.columns.filter((column) => readable.includes(column.name));
    if (columns.length === 0) {
      const reason = table.columns.length === 0 ? 'it has no columns' : 'the database user may not read it';
      warnings.push(`Skipped ${name}: ${reason}.`);
      return [];
    }
    for (const column of table.columns.filter((column) => !columns.includes(column))) {
      warnings.push(`Skipped the column ${quoted(column.name)} of ${name}: the database user may not read it.`);
    }
    return [{ ...table, columns, writable }];
  });
}

async function requireSchemas(db: Queryable, schemas: string[]): Promise<void> {
  const { rows } = await db.query<{ name: string }>('select nspname::text as name from pg_catalog.pg_namespace');
  const known = rows.map((row) => row.name);
  const unknown = schemas.find((schema) => !known.includes(schema));
  if (unknown !== undefined) {
    throw new StartupError(`The database has no schema ${quoted(unknown)}.${nearestHint(unknown, known)}`);
  }
}

function tablesNamed(catalog: CatalogTable[], names: string[]): CatalogTable[] {
  const spellings = ({ schema, name }: CatalogTable): string[] => [
    name,
    `${schema}.${name}`,
    qualifiedName(schema, name),
  ];
  const known = catalog.flatMap(spellings);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new StartupError(`There is no table or view ${unknown} to choose.${nearestHint(unknown, known, String)}`);
  }
  return catalog.filter((table) => spellings(table).some((spelling) => names.includes(spelling)));
}
