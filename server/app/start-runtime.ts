import type { FastifyBaseLogger } from 'fastify';
import type { Settings } from '../config/settings.js';
import { DataLayer } from '../write/data-layer.js';
import { arrangeHooks } from '../write/hooks/define-hooks.js';
import { Tables } from '../mapping/tables.js';
import { startEmbeddedDatabase } from '../postgres/embedded/start.js';
import { describeDifference } from '../mapping/introspection/compare-model.js';
import { migrateDatabase } from '../postgres/migrations/migrate.js';
import { Pool } from '../postgres/session/pool.js';
import type { Resolver } from '../access/constraints/host-names.js';
import { createLogins } from '../auth/logins.js';
import { pruneExpired, tokenTables } from '../auth/prune-expired.js';
import { loadApplication } from './modules.js';
import { StartupError } from '../startup-error.js';
import { authMethods } from '../calls/built-in/auth-methods.js';
import { dataMethods } from '../calls/built-in/data-methods.js';
import { atStartup, loadModel } from './load-model.js';
import { pruneReceipts } from '../calls/receipts.js';
import { compileRules } from '../calls/rules.js';
import { Runtime } from '../calls/runtime.js';

export interface StartOptions {
  readonly settings: Settings;
  /** Classes, hooks and modules that were given in code. */
  readonly modules?: readonly unknown[];
  readonly resolver?: Resolver;
  /** Everything is open, so only this machine may ask, and a database that cannot be migrated is still read. */
  readonly exposeAll?: boolean;
}

const PRUNE_EVERY_MS = 3_600_000;

async function migrate({ settings, exposeAll }: StartOptions, url: string, log: FastifyBaseLogger): Promise<boolean> {
  const { directUrl, migrations } = settings.database;
  try {
    await migrateDatabase({ url: directUrl ?? url, appMigrations: migrations, log: (message) => log.info(message) });
    return true;
  } catch (error) {
    const code = error instanceof StartupError && (error.cause as { code?: string } | undefined)?.code;
    if (!exposeAll || (code !== '42501' && code !== '25006')) throw error;
    log.warn(
      'This role may not create the schema "tierwire", where saves keep their receipts, so the gateway can only read.',
    );
    return false;
  }
}

/** Loads the application, and starts and migrates the database. Nothing is left running when it fails. */
export async function startRuntime(options: StartOptions, log: FastifyBaseLogger): Promise<Runtime> {
  const { settings, resolver } = options;
  const { database, limits } = settings;
  const application = await loadApplication(settings, options.modules);
  const closers: Array<() => unknown> = [];
  try {
    const embedded =
      database.url === undefined
        ? await startEmbeddedDatabase(settings.baseDir, (message) => log.info(message))
        : undefined;
    if (embedded) closers.push(() => embedded.stop());
    const url = embedded?.url ?? (database.url as string);
    const hasOwnTables = await migrate(options, url, log);
    const { model, catalog, differences, warnings } = await loadModel(url, settings, application);
    const errors = differences.filter(({ severity }) => severity === 'error').map(describeDifference);
    if (errors.length)
      throw new StartupError(
        `The entities do not fit the database. Mend them, or add a migration:\n${errors.join('\n')}`,
      );
    for (const warning of [...warnings, ...differences.map(describeDifference)]) log.warn(warning);

    const { services } = application;
    const rules = compileRules(settings, model, services, resolver);
    const data = new DataLayer(
      new Tables(model, catalog),
      atStartup(() => arrangeHooks(model, application.hooks)),
    );
    const onError = (error: Error): void => log.warn(`An idle database connection was lost: ${error.message}`);
    const pool = new Pool({
      url,
      size: database.poolSize,
      pooler: database.pooler,
      statementTimeout: limits.statementTimeout,
      onError,
    });
    closers.push(() => pool.end());
    const logins = await createLogins(settings, pool, log);
    closers.push(() => logins.close());

    for (const task of application.startTasks) {
      const stop = await task.run({ users: logins.users, log });
      if (stop) closers.push(stop);
    }

    const runtime = new Runtime({ data, services, databaseUrl: url, pool, logins, log, resolver, hasOwnTables }, rules);
    runtime.builtIns.set('$data', dataMethods).set('$auth', authMethods);
    for (const closer of closers) runtime.onClose(closer);
    if (hasOwnTables) keepPruning(runtime);
    return runtime;
  } catch (error) {
    for (const closer of closers.reverse()) await closer();
    throw error;
  }
}

function keepPruning(runtime: Runtime): void {
  const prune = (): Promise<void> =>
    pruneReceipts(runtime.pool)
      .then(() => pruneExpired(runtime.pool, tokenTables))
      .catch((error: unknown) => runtime.log.warn({ err: error }, 'Expired receipts and tokens could not be pruned'));
  let pruning = prune();
  const timer = setInterval(() => (pruning = prune()), PRUNE_EVERY_MS).unref();
  runtime.onClose(() => {
    clearInterval(timer);
    return pruning;
  });
}
