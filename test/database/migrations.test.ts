import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t, { type Test } from 'tap';
import { gatewayMigrations } from '../../migrations/index.js';
import { migrateDatabase } from '../../server/postgres/migrations/migrate.js';
import { createTestDatabase } from '../support/database.js';
import { eventually, query as queryAt, temporaryFolder } from './fixtures/project.js';

t.setTimeout(300_000);
const NO_TRANSACTION = 'export const config = { transaction: false };';
const runs = (...sql: string[]) =>
  `export async function up(knex) { for (const sql of ${JSON.stringify(sql)}) await knex.raw(sql); }`;

function folderOf(t: Test, files: Record<string, string>) {
  const folder = temporaryFolder(t);
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

async function migrate(url: string, appMigrations?: string) {
  const applied: string[] = [];
  await migrateDatabase({ url, appMigrations, log: (line) => applied.push(line) });
  return applied.flatMap((line) => /^applied migration (.*)/.exec(line)?.[1] ?? []);
}

/** A database, and a login to it that has no rights yet. */
async function databaseWithRole(t: Test, role = `tierwire_test_${randomBytes(6).toString('hex')}`) {
  const server = await createTestDatabase(t);
  const password = randomBytes(12).toString('hex');
  await server.query(`create role ${role} login password '${password}'`);
  t.teardown(() => server.query(`drop role ${role}`));
  const database = await createTestDatabase(t);
  return { ...database, role, roleUrl: Object.assign(new URL(database.url), { username: role, password }).href };
}

t.test('nodes that start at once apply each migration once, in order', async (t) => {
  const { url, query } = await createTestDatabase(t);
  const folder = folderOf(t, {
    '1.mts': runs('create table notes (id int)', 'insert into notes values (1)', 'select pg_sleep(0.2)'),
    '2.mjs': runs('create index concurrently on notes (id)') + NO_TRANSACTION,
    '3.cjs': `module.exports = { up: (knex) => knex('notes').insert({ id: 2 }) };`,
    'types.d.ts': '',
    'README.md': '',
  });
  const applied = await Promise.all([1, 2, 3, 4].map(() => migrate(url, folder)));
  t.same(applied.flat(), [...gatewayMigrations.keys(), '1.mts', '2.mjs', '3.cjs']);
  t.same(await query('select id from notes order by id'), [{ id: 1 }, { id: 2 }]);
  t.same(
    await query(
      `select attstorage from pg_attribute where attrelid = 'tierwire.receipts'::regclass and attname = 'reply'`,
    ),
    [{ attstorage: 'e' }],
  );

  renameSync(join(folder, '1.mts'), join(folder, '1.mjs'));
  t.same(await migrate(url, folder), [], 'a compiled migration is not a new one');
  rmSync(join(folder, '3.cjs'));
  t.same(await migrate(url, folder), [], 'the previous release still starts');
  writeFileSync(join(folder, '4.mjs'), runs('select'));
  await t.rejects(migrate(url, folder), { name: 'StartupError', message: /has the migration 3\.cjs, which is not in/ });
});

for (const [kind, config] of [
  ['in a transaction', ''],
  ['outside a transaction', NO_TRANSACTION],
]) {
  t.test(`kill -9 during a migration ${kind} blocks no later start`, async (t) => {
    const { url, query } = await createTestDatabase(t);
    const hangs = `export const up = (knex) => knex.raw("select 'hanging'").then(() => new Promise(() => {}));`;
    const folder = folderOf(t, { '1.mjs': hangs + config });
    const script = fileURLToPath(new URL('./fixtures/migrate.ts', import.meta.url));
    const child = spawn(process.execPath, ['--import=tsx', script, url, folder], { stdio: 'ignore' });
    t.teardown(() => child.kill('SIGKILL'));
    const hanging = `select from pg_stat_activity where datname = current_database() and query = 'select ''hanging'''`;
    await eventually(async () => (await query(hanging)).length);
    child.kill('SIGKILL');
    await once(child, 'exit');
    t.same(await migrate(url, folderOf(t, { '1.mjs': runs('create table notes ()') })), ['1.mjs']);
  });
}

t.test('a failed migration is named and rolled back', async (t) => {
  const { url, query } = await createTestDatabase(t);
  const folder = folderOf(t, { '1.mjs': runs('create table a ()'), '2.mjs': runs('create table b ()', 'select 1/0') });
  await t.rejects(migrate(url, folder), { name: 'StartupError', message: /2\.mjs failed \(division by zero\)/ });
  t.same(await query(`select to_regclass('a')::text as a, to_regclass('b') as b`), [{ a: 'a', b: null }]);
});

t.test('a bad migrations folder is explained', async (t) => {
  const { url } = await createTestDatabase(t);
  for (const [folder, message] of [
    [join(temporaryFolder(t), 'absent'), /absent cannot be read/],
    [folderOf(t, { '1.mjs': 'export const x = 1;' }), /1\.mjs exports no function up/],
    [folderOf(t, { '1.mjs': 'export {{' }), /1\.mjs failed/],
    [folderOf(t, { '1.ts': '', '1.js': '' }), /1 is in .* twice/],
  ] as const) {
    await t.rejects(migrate(url, folder), { name: 'StartupError', message });
  }
});

t.test('a role without DDL rights starts only when nothing is pending', async (t) => {
  const { url, query, role, roleUrl } = await databaseWithRole(t);
  const folder = folderOf(t, { '1.mjs': runs('create table notes ()') });
  await t.rejects(migrate(roleUrl, folder), { name: 'StartupError', message: /001-receipts .*"tierwire migrate"/ });
  await migrate(url, folder);
  await t.rejects(migrate(roleUrl, folder), { name: 'StartupError', message: /may not read tierwire\.migrations/ });
  await query(
    `grant usage on schema tierwire to ${role}; grant select on tierwire.migrations, knex_migrations to ${role}`,
  );
  t.same(await migrate(roleUrl, folder), []);
  writeFileSync(join(folder, '2.mjs'), runs('create table more ()'));
  await t.rejects(migrate(roleUrl, folder), { name: 'StartupError', message: /2\.mjs .*"tierwire migrate"/ });
});

t.test("a role named tierwire keeps the app's tables out of the gateway's schema", async (t) => {
  const { url, query, roleUrl } = await databaseWithRole(t, 'tierwire');
  await query(`alter database ${new URL(url).pathname.slice(1)} owner to tierwire`);
  const folder = folderOf(t, { '1.mjs': runs('create table notes ()') });
  await migrate(roleUrl, folder);
  t.same(await query(`select schemaname from pg_tables where tablename = 'notes'`), [{ schemaname: 'public' }]);
  t.same(await migrate(roleUrl, folder), []);
});

t.test('a database of a newer Tierwire is refused and untouched', async (t) => {
  const { url, query } = await createTestDatabase(t);
  await migrate(url);
  await query(`insert into tierwire.migrations (name) values ('999-future')`);
  const folder = folderOf(t, { '1.mjs': runs('create table notes ()') });
  await t.rejects(migrate(url, folder), { name: 'StartupError', message: /newer Tierwire.*999-future/ });
  t.same(await query(`select tablename from pg_tables where schemaname = 'public'`), []);
});

t.test('PostgreSQL 14 is refused', async (t) => {
  // The server is made to report an old version, by shadowing the function that is asked.
  const { url, query } = await createTestDatabase(
    t,
    `create function current_setting(text) returns text return '140011'`,
  );
  await query(`alter database ${new URL(url).pathname.slice(1)} set search_path = public, pg_catalog`);
  await t.rejects(migrate(url), { name: 'StartupError', message: /runs PostgreSQL 14: upgrade it to 15/ });
});

t.test('the staffing example gets the same data every time', async (t) => {
  const folder = fileURLToPath(new URL('../../examples/staffing/migrations', import.meta.url));
  const [{ url, query }, twin] = [await createTestDatabase(t), await createTestDatabase(t)];
  await Promise.all([migrate(url, folder), migrate(twin.url, folder)]);
  const everything = 'select e, r from employees e left join reviews r on r.employee_id = e.id order by e.id, r.id';
  t.same(await query(everything), await queryAt(twin.url, everything));
  t.same(await query('select count(distinct name)::int from employees'), [{ count: 120 }]);
  t.same(
    await query(
      'select c.name, p.name as project from companies c join projects p on p.id = project_id where c.id < 3 order by c.id',
    ),
    [
      { name: 'Acme', project: 'Airport Rail Link' },
      { name: 'Globex', project: 'Airport Rail Link' },
    ],
  );
  t.same(await query(`insert into employees (company_id, name) values (1, 'Lin') returning id, version`), [
    { id: 121, version: 1 },
  ]);
  await t.rejects(query('update reviews set rating = 6'), { code: '23514' });
});
