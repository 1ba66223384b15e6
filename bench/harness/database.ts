import { randomBytes } from 'node:crypto';
import { chmod, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { startEmbeddedDatabase } from '../../server/postgres/embedded/start.js';
import type { Model } from './catalogue.js';
import { onCleanUp } from './clean-up.js';
import { plainSchema } from './plain/schema.js';
import { realSchema } from './real/schema.js';

export interface Database {
  model: Model;
  url: string;
  /** Undoes the workloads' writes and clears away their dead rows. */
  reset(): Promise<void>;
  /** As `reset`, and also puts rows and indexes back in their first physical order. */
  rebuild(): Promise<void>;
}

export interface DatabaseServer {
  version: string;
  /** Each model has a database of its own, made when it is first needed. */
  databaseOf(model: Model): Promise<Database>;
}

async function startEmbedded(): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'tierwire-bench-'));
  onCleanUp(() => rm(folder, { recursive: true, force: true }));
  // Under root, postgres runs as another user.
  await chmod(folder, 0o711);
  const { url, stop } = await startEmbeddedDatabase(folder, () => {});
  onCleanUp(stop);
  return url;
}

async function connect(connectionString: string): Promise<pg.Client> {
  const client = new pg.Client({ connectionString, connectionTimeoutMillis: 10_000 });
  // A lost connection fails the next statement; unheard, the event would end the process before it cleans up.
  client.on('error', () => {});
  await client.connect().catch((error: Error) => {
    throw new Error(`PostgreSQL cannot be reached: ${error.message}`);
  });
  onCleanUp(() => client.end());
  return client;
}

async function createDatabase(admin: pg.Client, serverUrl: string, model: Model): Promise<Database> {
  const { seed, restore, tables } = model === 'real' ? realSchema : plainSchema;
  const url = new URL(serverUrl);
  const name = `tierwire_bench_${randomBytes(6).toString('hex')}`;
  await admin.query(`create database ${name}`);
  onCleanUp(() => admin.query(`drop database ${name} with (force)`));
  url.pathname = name;
  const db = await connect(url.href);
  await db.query(seed);
  return {
    model,
    url: url.href,
    async reset() {
      await db.query(restore);
      await db.query('vacuum (index_cleanup on, truncate off) orders, order_lines');
    },
    async rebuild() {
      await db.query(`${restore} cluster orders using orders_pkey; cluster order_lines using order_lines_pkey`);
      await db.query(`vacuum analyze ${tables.join(', ')}`);
    },
  };
}

export async function openDatabaseServer(givenUrl: string | undefined): Promise<DatabaseServer> {
  if (givenUrl !== undefined && !(/^postgres(ql)?:/.test(givenUrl) && URL.canParse(givenUrl)))
    throw new Error('--database takes a URL such as postgres://user:password@127.0.0.1:5432/postgres.');
  const url = givenUrl ?? (await startEmbedded());
  const admin = await connect(url);
  const { rows } = await admin.query<{ server_version: string }>('show server_version');
  const databases: Partial<Record<Model, Promise<Database>>> = {};
  return {
    version: rows[0]?.server_version.split(' ')[0] ?? '',
    databaseOf: (model) => (databases[model] ??= createDatabase(admin, url, model)),
  };
}
