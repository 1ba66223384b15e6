// URLs as hosted providers hand them out, against a server that insists on TLS and has a private authority.
import { execFileSync } from 'node:child_process';
import { chownSync, copyFileSync, mkdirSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { live } from '../../client/index.js';
import { openConnection } from '../../server/postgres/driver/open-connection.js';
import { Pool } from '../../server/postgres/session/pool.js';
import { Note, notesApp } from '../operations/fixtures/notes.js';
import { eventually, projectWithMigration, runCommand, writeSettings } from '../operations/support.js';
import { makeCertificate } from '../support/certificates.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { ownFolder, startPgBouncer, startPrimary, startReplica } from './servers.js';

t.setTimeout(300_000);
const folder = ownFolder();
const authority = makeCertificate(folder, 'authority');
const stranger = makeCertificate(folder, 'stranger');
const server = makeCertificate(folder, 'server', { issuer: authority, hosts: 'IP:127.0.0.1,DNS:db.example' });
const ada = makeCertificate(folder, 'ada', { issuer: authority });
chownSync(server.key, statSync(folder).uid, statSync(folder).gid);
const rules = [
  'local all all scram-sha-256',
  'host postgres,replication postgres 127.0.0.1/32 scram-sha-256',
  'hostssl all ada 127.0.0.1/32 cert',
  'hostssl all postgres 127.0.0.1/32 scram-sha-256',
];
writeFileSync(join(folder, 'pg_hba.conf'), rules.join('\n'));
const settings = [
  'ssl=on',
  `ssl_cert_file=${server.cert}`,
  `ssl_key_file=${server.key}`,
  `ssl_ca_file=${authority.cert}`,
  `hba_file=${join(folder, 'pg_hba.conf')}`,
];
const primary = await startPrimary(t, 'create role ada login', [...settings, `unix_socket_directories=${folder}`]);
await primary.query('create database "r&d"');
const appAt = ({ url }) => url.replace(/postgres$/, 'r%26d');
const url = appAt(primary);
const trusting = `sslrootcert=${authority.cert}`;
// The certificate is not for this name.
const misnamed = url.replace('127.0.0.1', 'misnamed.example').concat('?hostaddr=127.0.0.1');
const ENCRYPTED = 'select ssl from pg_stat_ssl where pid = pg_backend_pid()';

function setEnvironment(t, variables) {
  const before = { ...process.env };
  Object.assign(process.env, variables);
  t.teardown(() => {
    for (const name of Object.keys(variables)) delete process.env[name];
    Object.assign(process.env, before);
  });
}

/** "TLS", "plain" or the error. A lone connection and a pool must agree. */
async function outcomeOf(url: string) {
  const ask = async (open) => {
    let db;
    try {
      db = await open();
      return (await db.query(ENCRYPTED)).rows[0].ssl ? 'TLS' : 'plain';
    } catch (error) {
      return ((error as Error).cause as Error)?.message ?? (error as Error).message;
    } finally {
      await db?.end();
    }
  };
  const alone = await ask(() => openConnection(url));
  const pooled = await ask(() => new Pool({ url, size: 1, pooler: false, statementTimeout: 0, onError() {} }));
  return alone === pooled ? alone : { alone, pooled };
}

const untrusted = /^No trusted authority signed.*sslrootcert.*PGSSLROOTCERT.*sslmode=no-verify/;

await t.test('each way to ask for TLS connects, or says what to do', async (t) => {
  setEnvironment(t, { HOME: ownFolder() });
  const asAda = url.replace(/\/\/.*@/, '//ada@');
  const locked = join(folder, 'locked.key');
  execFileSync('openssl', ['pkey', '-in', ada.key, '-aes256', '-passout', 'pass:hunter2', '-out', locked]);
  const cases: Array<[string, RegExp]> = [
    ...['allow', 'prefer', 'require', 'verify-ca', 'verify-full'].flatMap(
      (mode): Array<[string, RegExp]> => [
        [`${url}?sslmode=${mode}`, untrusted],
        [`${url}?sslmode=${mode}&${trusting}`, /^TLS$/],
        [`${url}?sslmode=${mode}&sslrootcert=${stranger.cert}`, untrusted],
        [`${misnamed}&sslmode=${mode}&${trusting}`, /is for another name.*uselibpqcompat=true/],
      ],
    ),
    [`${misnamed}&sslmode=verify-ca&${trusting}&uselibpqcompat=true`, /^TLS$/],
    [`${misnamed.replace('misnamed', 'db')}&${trusting}`, /^TLS$/],
    [`${url}?sslmode=no-verify`, /^TLS$/],
    [`${url}?sslmode=require&uselibpqcompat=true`, /^TLS$/],
    [`${url}?sslmode=require&channel_binding=require&${trusting}`, /^TLS$/],
    [`${url}?ssl=require`, untrusted],
    [`${url}?sslrootcert=system`, untrusted],
    [`${url}?sslrootcert=absent.pem`, /absent.pem cannot be read \(ENOENT\): correct sslrootcert/],
    [`${url}?sslmode=disable`, /does not admit.*no encryption.*sslmode/],
    [url, /does not admit.*no encryption.* No trusted authority/],
    [primary.url, /^plain$/],
    [`${primary.url}?ssl=false`, /^plain$/],
    [`${url}?host=${folder}&sslmode=require`, /^plain$/],
    [`${url}?host=${folder}/absent`, /There is no socket/],
    [`${asAda}?${trusting}`, /does not admit.*client certificate/],
    [`${asAda}?${trusting}&sslcert=${ada.cert}&sslkey=${ada.key}`, /^TLS$/],
    [`${asAda}?${trusting}&sslcert=${ada.cert}&sslkey=${locked}&sslpassword=hunter2`, /^TLS$/],
    [`${asAda}?${trusting}&sslcert=${ada.cert}&sslkey=${locked}`, /cannot be used.*sslpassword/],
  ];
  for (const [given, expected] of cases) t.match(await outcomeOf(given), expected, given.replace(/.*@/, ''));
});

await t.test('authorities from the environment', async (t) => {
  const home = ownFolder();
  mkdirSync(join(home, '.postgresql'));
  copyFileSync(authority.cert, join(home, '.postgresql/root.crt'));
  for (const [variables, query] of [
    [{ PGSSLROOTCERT: authority.cert }, '?sslmode=require'],
    [{ PGSSLROOTCERT: authority.cert }, ''],
    [{ PGSSLROOTCERT: authority.cert, PGSSLMODE: 'verify-full' }, ''],
    [{ PGSSLROOTCERT: 'system', SSL_CERT_FILE: authority.cert }, '?sslmode=verify-full'],
    [{ SSL_CERT_FILE: authority.cert }, '?sslrootcert=system'],
    [{ HOME: home }, '?sslmode=prefer'],
  ] as const) {
    await t.test(`${Object.keys(variables).join()} ${query}`, async (t) => {
      setEnvironment(t, variables);
      t.equal(await outcomeOf(url + query), 'TLS');
      t.match(await outcomeOf(misnamed + query.replace('?', '&')), /is for another name/);
      t.match(await outcomeOf(`${url}?sslrootcert=${stranger.cert}`), untrusted, 'the URL wins');
    });
  }
});

await t.test('a file that vanishes fails requests, and not the process', async (t) => {
  const file = join(folder, 'vanishing.crt');
  copyFileSync(authority.cert, file);
  const pool = new Pool({
    url: `${url}?sslrootcert=${file}`,
    size: 1,
    pooler: false,
    statementTimeout: 0,
    onError() {},
  });
  t.teardown(() => pool.end());
  const first = await pool.connect();
  const waiting = failureOf(pool.query('select'));
  renameSync(file, `${file}.away`);
  first.release(true);
  t.match(await waiting, { code: 'UNAVAILABLE', cause: { message: /cannot be read/ } });
  renameSync(`${file}.away`, file);
  await t.resolves(pool.query('select'));
});

await t.test('commands, migrations, the pool, replicas and live queries all take such a URL', async (t) => {
  setEnvironment(t, { PGSSLROOTCERT: authority.cert });
  const project = projectWithMigration();
  const file = writeSettings(project, { database: { url, migrations: './migrations' } });
  for (const command of [['migrate'], ['check'], ['user', 'list']]) {
    const running = runCommand(t, ...command, '--config', file);
    t.equal(await running.exited, 0, `${command[0]}: ${running.stderr}`);
  }
  const replica = await startReplica(t, primary, settings);
  const replicas = [`${appAt(replica)}?sslmode=require`, `${appAt(replica)}?sslrootcert=${stranger.cert}`];
  const { connect, runtime, logs } = await startGateway(t, { ...notesApp, db: { url }, database: { replicas } });
  t.match(logs.find((line) => line.replica === 1)?.cause, untrusted);
  await eventually('the replica is ready', () => runtime.pool.replicas!.all[0]!.state === 'ready');
  t.equal(
    await connect({ entities: [Note] })
      .context()
      .query(Note)
      .count(),
    0,
  );
  t.equal(runtime.pool.replicas!.reads.replica, 1);

  const client = connect({ entities: [Note] });
  let seen;
  live(client.context().query(Note), (notes) => (seen = notes.length));
  await eventually('the live query answers', () => seen === 0);
  const other = await startGateway(t, { ...notesApp, db: { url: `${url}?sslmode=require` } });
  const ctx = other.connect({ entities: [Note] }).context();
  ctx.create(Note, { topic: 1, text: 'over TLS' });
  await ctx.save();
  await t.resolves(eventually("the other node's save is heard of", () => seen === 1));

  const sleepers = async () =>
    (await primary.query(`select from pg_stat_activity where wait_event = 'PgSleep'`)).length;
  const controller = new AbortController();
  const cancelled = failureOf(client.service('probe', { signal: controller.signal }).sql('select pg_sleep(600)'));
  await eventually('the statement runs', sleepers);
  controller.abort();
  await cancelled;
  await t.resolves(eventually('the statement is cancelled', async () => !(await sleepers())));
});

await t.test('a pooler that insists on TLS', async (t) => {
  const pooler = await startPgBouncer(t, primary, 1, [
    'client_tls_sslmode = require',
    `client_tls_cert_file = ${server.cert}`,
    `client_tls_key_file = ${server.key}`,
  ]);
  t.match(await outcomeOf(pooler.url), /SSL required.* No trusted authority/);
  setEnvironment(t, { PGSSLROOTCERT: authority.cert });
  const connection = await openConnection(pooler.url);
  t.ok('encrypted' in connection.client.connection.stream);
  await connection.end();
  t.match(await outcomeOf(`${pooler.url}?options=-c%20work_mem%3D1MB`), /take it out of the database URL/);
});
