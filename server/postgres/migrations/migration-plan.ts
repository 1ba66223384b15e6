import { readdir } from 'node:fs/promises';
import { join, parse } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Knex } from 'knex';
import pg from 'pg';
import { gatewayMigrations } from '../../../migrations/index.js';
import { StartupError } from '../../startup-error.js';

const GATEWAY_SCHEMA = 'tierwire';

/** One series of migrations, with the table that records it and what the database still lacks of it. */
export interface MigrationPlan {
  schemaName: string;
  tableName: string;
  /** Set only when the connection's own search path would put tables in the wrong schema. */
  searchPath?: string[];
  pending: string[];
  load(name: string): Promise<Knex.Migration | undefined>;
}

/** Only reads, so that a role without DDL rights can find that nothing is pending. */
export async function planGatewayMigrations(client: pg.Client): Promise<MigrationPlan> {
  const history = { schemaName: GATEWAY_SCHEMA, tableName: 'migrations' };
  const applied = (await readHistory(client, history.schemaName, history.tableName)) ?? [];
  const unknown = applied.find((name) => !gatewayMigrations.has(name));
  if (unknown) {
    throw new StartupError(
      `This database was migrated by a newer Tierwire (it has the migration ${unknown}): upgrade the tierwire package.`,
    );
  }
  const pending = [...gatewayMigrations.keys()].filter((name) => !applied.includes(name));
  return { ...history, pending, load: async (name) => gatewayMigrations.get(name) };
}

/** Uses knex's default table, so that the knex command and Tierwire share one history. Only reads. */
export async function planAppMigrations(client: pg.Client, folder: string): Promise<MigrationPlan> {
  const files = await listMigrationFiles(folder);
  const { rows } = await client.query<{ schemas: string[]; role: string }>(
    'select current_schemas(false)::text[] as schemas, current_user::text as role',
  );
  // For a role named tierwire, "$user" in the default search path means the gateway's schema.
  const schemas = rows[0]?.schemas.filter((schema) => schema !== GATEWAY_SCHEMA) ?? [];
  const searchPath = rows[0]?.role === GATEWAY_SCHEMA && schemas.length > 0 ? schemas : undefined;
  const tableName = 'knex_migrations';
  let schemaName = schemas[0] ?? 'public';
  let applied: string[] = [];
  for (const schema of schemas) {
    const history = await readHistory(client, schema, tableName);
    if (!history) continue;
    [schemaName, applied] = [schema, history];
    break;
  }

  const appliedStems = new Set(applied.map(stemOf));
  const pending = files.filter((file) => !appliedStems.has(stemOf(file)));
  const fileStems = new Set(files.map(stemOf));
  const missing = applied.find((name) => !fileStems.has(stemOf(name)));
  // With nothing pending, this is the previous release restarting during an upgrade, which is fine.
  if (missing && pending.length > 0) {
    throw new StartupError(
      `The database has the migration ${missing}, which is not in ${folder}: restore that file before applying ${pending[0]}.`,
    );
  }
  return { schemaName, tableName, searchPath, pending, load: (name) => importMigration(join(folder, name)) };
}

async function readHistory(client: pg.Client, schema: string, table: string): Promise<string[] | undefined> {
  const found = await client.query('select from pg_tables where schemaname = $1 and tablename = $2', [schema, table]);
  if (!found.rowCount) return undefined;
  try {
    const source = `${pg.escapeIdentifier(schema)}.${pg.escapeIdentifier(table)}`;
    const { rows } = await client.query<{ name: string }>(`select name from ${source} order by id`);
    return rows.map((row) => row.name);
  } catch (error) {
    if (!(error instanceof pg.DatabaseError) || error.code !== '42501') throw error;
    throw new StartupError(
      `The database user may not read ${schema}.${table}: grant it USAGE on that schema and SELECT on that table.`,
      { cause: error },
    );
  }
}

async function listMigrationFiles(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((error: NodeJS.ErrnoException) => {
    throw new StartupError(
      `The migrations folder ${folder} cannot be read (${error.code}): create it, or correct database.migrations.`,
    );
  });
  const files = names.filter((name) => /^[^.].*(?<!\.d)\.[cm]?[jt]s$/.test(name)).sort();
  const twin = files.find((file, index) => files.findIndex((other) => stemOf(other) === stemOf(file)) !== index);
  if (twin) throw new StartupError(`The migration ${stemOf(twin)} is in ${folder} twice: keep one of its files.`);
  return files;
}

/** A migration that ran as TypeScript is the same migration once it is compiled. */
function stemOf(file: string): string {
  return parse(file).name;
}

async function importMigration(file: string): Promise<Knex.Migration | undefined> {
  const module: Partial<Knex.Migration> & { default?: Knex.Migration } = await import(pathToFileURL(file).href);
  return module.up ? { ...module, up: module.up } : module.default;
}
