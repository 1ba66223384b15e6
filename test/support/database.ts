import { createHash, randomBytes } from 'node:crypto';
import { chmodSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';

export interface TestDatabase {
  url: string;
  /** Runs SQL on a connection of the test's own. Of several statements, the last one's rows come back. */
  query(this: void, text: string, values?: unknown[]): Promise<pg.QueryResultRow[]>;
}

interface Teardown {
  teardown(cleanUp: () => unknown): void;
}

const sampleFiles = {
  northwind: ['northwind/northwind.sql'],
  chinook: ['chinook/chinook-identity.sql'],
  pagila: ['pagila/pagila-schema.sql', 'pagila/pagila-data.sql'],
};
const sampleFolder = process.env.TIERWIRE_SAMPLE_DATA ?? '';

/** For tap's `{ skip }`: the reason, when the sample databases are not at hand. */
export const skipWithoutSamples: false | string =
  sampleFolder && existsSync(sampleFolder) ? false : 'set TIERWIRE_SAMPLE_DATA to the folder of sample data';

/** A new, empty database that is dropped when the test ends. */
export async function createTestDatabase(t: Teardown, sql?: string): Promise<TestDatabase> {
  const database = await createFromTemplate(t, 'template0');
  // On a connection of its own, so that a SET in the script does not reach the test's queries.
  if (sql) await withClient(database.url, (client) => client.query(sql));
  return database;
}

/** A private copy of a sample database that is dropped when the test ends. */
export async function createSampleDatabase(t: Teardown, sample: keyof typeof sampleFiles): Promise<TestDatabase> {
  if (skipWithoutSamples) throw new Error(`The sample ${sample} is missing: ${skipWithoutSamples}.`);
  const dump = sampleFiles[sample].map((file) => readFileSync(join(sampleFolder, file), 'utf8')).join('\n');
  const template = `tierwire_sample_${sample}_${createHash('sha256').update(dump).digest('hex').slice(0, 8)}`;
  const server = await serverUrl();
  await withClient(server, async (admin) => {
    await admin.query('select pg_advisory_lock(hashtext($1))', [template]);
    if ((await admin.query('select from pg_database where datname = $1', [template])).rowCount) return;
    // Loaded under another name, so that an interrupted load is never taken for the template.
    const draft = `${template}_draft`;
    await admin.query(`drop database if exists ${draft} with (force)`);
    await admin.query(`create database ${draft} template template0`);
    await withClient(urlOf(server, draft), (client) => loadDump(client, dump));
    await admin.query(`alter database ${draft} rename to ${template}`);
  });
  return createFromTemplate(t, template);
}

let openDatabases = 0;

async function createFromTemplate(t: Teardown, template: string): Promise<TestDatabase> {
  const server = await serverUrl();
  const name = `tierwire_test_${randomBytes(8).toString('hex')}`;
  await withClient(server, (admin) => admin.query(`create database ${name} template ${template}`));
  openDatabases++;
  const url = urlOf(server, name);
  const pool = new pg.Pool({ connectionString: url, max: 4, idleTimeoutMillis: 0, allowExitOnIdle: true });
  // Tests end connections on purpose; the pool then opens new ones.
  pool.on('error', () => {});
  t.teardown(async () => {
    const closed = pool.end();
    await withClient(server, (admin) => admin.query(`drop database if exists ${name} with (force)`));
    await closed;
    openDatabases--;
  });
  return { url, query: async (text, values) => [await pool.query(text, values)].flat().at(-1)?.rows ?? [] };
}

async function loadDump(client: pg.Client, dump: string): Promise<void> {
  let position = 0;
  for (const block of dump.matchAll(/^(COPY [^\n]* FROM stdin;)\n([\s\S]*?)^\\\.$/gm)) {
    const [whole, statement = '', rows = ''] = block;
    await client.query(dump.slice(position, block.index));
    await pipeline(Readable.from([rows]), client.query(copyFrom(statement)));
    position = block.index + whole.length;
  }
  await client.query(dump.slice(position));
  await client.query('analyze');
}

let embeddedUrl: Promise<string> | undefined;

async function serverUrl(): Promise<string> {
  return process.env.TIERWIRE_TEST_DATABASE_URL || (embeddedUrl ??= startOwnServer());
}

async function startOwnServer(): Promise<string> {
  const { startEmbeddedDatabase } = await import('../../server/postgres/embedded/start.js');
  const folder = mkdtempSync(join(tmpdir(), 'tierwire-test-'));
  chmodSync(folder, 0o755);
  const database = await startEmbeddedDatabase(folder, () => {});
  // Not a teardown of the root test: that would make tap end a file at its first top-level await.
  process.on('beforeExit', function stop() {
    if (openDatabases > 0) return;
    process.off('beforeExit', stop);
    void database.stop();
  });
  process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return database.url;
}

function urlOf(server: string, database: string): string {
  const url = new URL(server);
  url.pathname = `/${database}`;
  return url.href;
}

async function withClient<T>(url: string, use: (client: pg.Client) => Promise<T>): Promise<T> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return await use(client);
  } finally {
    await client.end();
  }
}
