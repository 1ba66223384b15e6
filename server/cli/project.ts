import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Command } from 'commander';
import { loadSettings } from '../config/load-settings.js';
import { databaseUrl } from '../config/locations.js';
import { parseSettings, type Settings } from '../config/settings.js';
import { integer } from '../config/values.js';
import { startEmbeddedDatabase } from '../postgres/embedded/start.js';
import { migrateDatabase } from '../postgres/migrations/migrate.js';
import { openConnection } from '../postgres/driver/open-connection.js';
import type { Queryable } from '../postgres/driver/queryable.js';
import { StartupError } from '../startup-error.js';
import { report, withProgress } from './terminal.js';

export interface ProjectOptions {
  config?: string;
  database?: string;
  port?: number | string;
  /** Uses no settings file, even if there is one. */
  withoutFile?: boolean;
}

export interface Project {
  settings: Settings;
  url: string;
  db: Queryable;
}

/** A command that takes `--config` and `--database`. */
export function projectCommand(name: string, description: string): Command {
  return new Command(name)
    .description(description)
    .option('--config <file>', 'the settings file (default: tierwire.yaml)')
    .option('--database <url>', 'use this PostgreSQL instead of database.url');
}

/** The settings that `--config`, `--database` and `--port` select. */
export async function loadProjectSettings({ config, database, port, withoutFile }: ProjectOptions): Promise<Settings> {
  if (config?.trim() === '') throw new StartupError('--config is given but empty.');
  if (database?.trim() === '') throw new StartupError('--database is given but empty. Is its variable set?');
  const [problem] = [
    ...(databaseUrl.optional().safeParse(database).error?.issues ?? []).map(({ message }) => `--database: ${message}.`),
    ...(integer(0, 65_535).optional().safeParse(port).error?.issues ?? []).map(({ message }) => `--port: ${message}.`),
  ];
  if (problem) throw new StartupError(problem);

  const file = config ?? ['tierwire.yaml', 'tierwire.yml'].find((name) => existsSync(name));
  if (file !== undefined && !withoutFile) {
    // Variables that are already set win over the file's.
    const variables = join(dirname(file), '.env');
    if (existsSync(variables)) process.loadEnvFile(variables);
    return loadSettings(file, process.env, { database, port });
  }
  if (database !== undefined) return parseSettings({ database: { url: database }, server: { port } }, process.cwd());
  throw new StartupError(
    'There is no tierwire.yaml here. Run "tierwire init", or give --config FILE or --database URL.',
  );
}

/**
 * Runs `work` on the project's database, starting the embedded one when there is no URL. With `migrate`, the
 * gateway's own tables are brought up to date first; the app's migrations are left alone.
 */
export async function withProjectDatabase<T>(
  options: ProjectOptions,
  work: (project: Project) => Promise<T>,
  { migrate = false }: { migrate?: boolean } = {},
): Promise<T> {
  const settings = await loadProjectSettings(options);
  const given = settings.database.url;
  const database =
    given === undefined
      ? await withProgress('Starting the database', startEmbeddedDatabase(settings.baseDir, report))
      : { url: settings.database.directUrl ?? given, stop: async () => {} };
  try {
    const db = await openConnection(database.url);
    try {
      if (migrate) await migrateDatabase({ url: database.url, log: report });
      return await work({ settings, url: database.url, db });
    } finally {
      await db.end();
    }
  } finally {
    await database.stop();
  }
}
