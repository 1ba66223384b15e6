import { setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from 'knex';
import pg from 'pg';
import { StartupError } from '../../startup-error.js';
import { type MigrationPlan, planAppMigrations, planGatewayMigrations } from './migration-plan.js';
import { Dialer } from '../driver/dial.js';

const OLDEST_MAJOR_VERSION = 15;
const LOCK_POLL_MS = 100;
/** The bytes of "tierwire" as a bigint. */
const LOCK_KEY = '8388347323258335845';

interface MigrateOptions {
  url: string;
  /** The absolute path of a folder of knex migrations. For TypeScript files, the caller registers a loader. */
  appMigrations?: string;
  log(this: void, message: string): void;
}

/** Applies the gateway's pending migrations and then the app's. Any number of nodes may call it at once. */
export async function migrateDatabase({ url, appMigrations, log }: MigrateOptions): Promise<void> {
  // The app's migrations run under the database's own settings, as they do with the knex command.
  const dialer = new Dialer(url);
  const client = await dialer.dial();
  const findWork = async (): Promise<MigrationPlan[]> => {
    const plans = [await planGatewayMigrations(client)];
    if (appMigrations !== undefined) plans.push(await planAppMigrations(client, appMigrations));
    return plans.filter((plan) => plan.pending.length > 0);
  };
  try {
    await requireSupportedVersion(client);
    if ((await findWork()).length === 0) return;
    await takeLock(client, log);
    const plans = await findWork();
    await idleHoldingLock(client);
    for (const plan of plans) await apply(plan, dialer, log);
  } finally {
    await client.end();
  }
}

async function requireSupportedVersion(client: pg.Client): Promise<void> {
  const { rows } = await client.query<{ version: string }>(`select current_setting('server_version_num') as version`);
  const major = Math.floor(Number(rows[0]?.version) / 10_000);
  if (major >= OLDEST_MAJOR_VERSION) return;
  throw new StartupError(`The database runs PostgreSQL ${major}: upgrade it to ${OLDEST_MAJOR_VERSION} or later.`);
}

/**
 * The lock belongs to a transaction that stays open until the connection ends, which also holds behind PgBouncer.
 * It is polled, since a blocked statement keeps a snapshot that CREATE INDEX CONCURRENTLY would wait on for ever.
 */
async function takeLock(client: pg.Client, log: MigrateOptions['log']): Promise<void> {
  for (let attempt = 0; ; attempt++) {
    await client.query('begin isolation level read committed');
    const { rowCount } = await client.query(`select where pg_try_advisory_xact_lock(${LOCK_KEY})`);
    if (rowCount) return;
    await client.query('rollback');
    if (attempt === 0) log('waiting for another node to finish migrating');
    await sleep(LOCK_POLL_MS);
  }
}

/** Having no parameters, this statement also closes the portal of the one before it, and so drops its snapshot. */
async function idleHoldingLock(client: pg.Client): Promise<void> {
  await client.query(
    `select set_config(name, '0', true) from pg_settings
     where name in ('idle_in_transaction_session_timeout', 'transaction_timeout')`,
  );
}

async function apply(plan: MigrationPlan, dialer: Dialer, log: MigrateOptions['log']): Promise<void> {
  const { schemaName, tableName, searchPath, pending } = plan;
  const { default: createKnex } = await import('knex');
  const silent = (): void => {};
  const knex = createKnex({
    client: 'pg',
    connection: () => dialer.config() as Knex.PgConnectionConfig,
    searchPath,
    pool: { min: 0 },
    // Errors then hold placeholders, not the values that a migration writes.
    compileSqlOnError: false,
    log: { warn: silent, error: silent, deprecate: log },
  });
  let current = pending[0];
  try {
    // Even with IF NOT EXISTS, CREATE SCHEMA needs a right that the owner of an existing schema may lack.
    const schemas = await knex('pg_namespace').where({ nspname: schemaName }).select('nspname');
    if (schemas.length === 0) await knex.schema.createSchema(schemaName);
    for (current of pending) {
      // The plan has checked the history, and knex is shown one migration at a time so that each commits alone.
      const migrationSource = sourceOf(current, await plan.load(current));
      const config = { schemaName, tableName, migrationSource, disableMigrationsListValidation: true };
      // Under our lock, knex's lock row can only be set by a run that was killed.
      await knex.migrate.forceFreeMigrationsLock(config);
      await knex.migrate.latest(config);
      log(`applied migration ${current}`);
    }
  } catch (error) {
    throw explainMigrationFailure(error, current);
  } finally {
    await knex.destroy();
  }
}

function sourceOf(name: string, migration: Knex.Migration | undefined): Knex.MigrationSource<string> {
  if (typeof migration?.up !== 'function') {
    throw new StartupError(`The migration ${name} exports no function up(knex): add one, or move the file away.`);
  }
  // knex insists on a `down`, though Tierwire never calls one.
  const complete = { down: async () => {}, ...migration };
  return { getMigrations: async () => [name], getMigrationName: () => name, getMigration: async () => complete };
}

function explainMigrationFailure(error: unknown, name: string | undefined): StartupError {
  if (error instanceof StartupError) return error;
  const message = error instanceof Error ? error.message : String(error);
  // knex puts the whole statement before the database's own words.
  const words = error instanceof pg.DatabaseError ? message.split(' - ').at(-1) : message;
  const reason = words?.replace(/\s+/g, ' ');
  const lacksRights = error instanceof pg.DatabaseError && (error.code === '42501' || error.code === '25006');
  return new StartupError(
    lacksRights
      ? `The migration ${name} is pending and this connection may not apply it (${reason}): run "tierwire migrate" as the database's owner.`
      : `The migration ${name} failed (${reason}): correct it and try again.`,
    { cause: error },
  );
}
