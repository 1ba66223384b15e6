// Real PostgreSQL, PgBouncer and nginx on loopback, in temporary folders. None of them runs as root.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { chownSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { eventually, freePort, launch, root, temporaryFolder } from '../operations/support.js';

const NOBODY = 65_534;
const isRoot = process.getuid?.() === 0;
const unprivileged = { cwd: '/', ...(isRoot && { uid: NOBODY, gid: NOBODY }) };
const password = randomUUID();
const urlAt = (port: number) => `postgres://postgres:${password}@127.0.0.1:${port}/postgres`;

function find(program: string): string {
  const debian = '/usr/lib/postgresql';
  const versions = existsSync(debian) ? readdirSync(debian).map((version) => join(debian, version, 'bin')) : [];
  const folders = [...versions, ...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  const path = folders.map((folder) => join(folder, program)).find((candidate) => existsSync(candidate));
  if (!path) throw new Error(`${program} is missing. On Debian: apt-get install nginx pgbouncer postgresql`);
  return path;
}

export const runTool = (program: string, ...args: string[]) => promisify(execFile)(find(program), args, unprivileged);

export function ownFolder(): string {
  const folder = temporaryFolder();
  if (isRoot) chownSync(folder, NOBODY, NOBODY);
  return folder;
}

export async function queryAt(url: string, text: string) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  try {
    return [await client.query(text)].flat().at(-1)!.rows;
  } finally {
    await client.end();
  }
}

async function runPostgres(t, data: string, own: string[] = []) {
  const port = await freePort();
  const url = urlAt(port);
  const settings = ['listen_addresses=127.0.0.1', 'unix_socket_directories=', 'fsync=off', 'shared_buffers=16MB'];
  const args = ['-D', data, '-p', String(port), ...[...settings, ...own].flatMap((setting) => ['-c', setting])];
  let running;
  const start = async () => {
    running = launch(t, find('postgres'), args, unprivileged, 'SIGQUIT');
    await eventually('PostgreSQL answers', () => queryAt(url, 'select'));
  };
  await start();
  /** Stops without a checkpoint or a word to its clients, so that the next start is a crash recovery. */
  const crash = () => running.stop('SIGQUIT');
  return { url, port, start, crash, query: (text: string) => queryAt(url, text) };
}

export async function startPrimary(t, sql: string, settings: string[] = []) {
  const folder = ownFolder();
  writeFileSync(join(folder, 'password'), password);
  const options = ['-U', 'postgres', '-A', 'scram-sha-256', '-E', 'UTF8', '--locale=C', '--no-sync'];
  await runTool('initdb', '-D', join(folder, 'data'), `--pwfile=${join(folder, 'password')}`, ...options);
  const primary = await runPostgres(t, join(folder, 'data'), settings);
  await primary.query(`alter system set wal_retrieve_retry_interval = '200ms'`);
  await primary.query(sql);
  return primary;
}

export async function startReplica(t, primary: { url: string }, settings: string[] = []) {
  const data = join(ownFolder(), 'data');
  await runTool('pg_basebackup', '-d', primary.url, '-D', data, '-R', '--checkpoint=fast', '--no-sync');
  return runPostgres(t, data, settings);
}

export async function startPgBouncer(t, target: { port: number }, size: number, settings: string[] = []) {
  const folder = ownFolder();
  const port = await freePort();
  writeFileSync(join(folder, 'users'), `"postgres" "${password}"\n"app" "app"\n`);
  const lines = [
    '[databases]',
    `postgres = host=127.0.0.1 port=${target.port}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = scram-sha-256',
    `auth_file = ${join(folder, 'users')}`,
    'pool_mode = transaction',
    `default_pool_size = ${size}`,
    // Consecutive transactions then land on different connections, as they do under load.
    'server_round_robin = 1',
    'server_login_retry = 1',
    ...settings,
  ];
  writeFileSync(join(folder, 'pgbouncer.ini'), `${lines.join('\n')}\n`);
  launch(t, find('pgbouncer'), [join(folder, 'pgbouncer.ini')], unprivileged, 'SIGKILL');
  const tls = settings.includes('client_tls_sslmode = require') ? '?sslmode=no-verify' : '';
  await eventually('PgBouncer answers', () => queryAt(urlAt(port) + tls, 'select'));
  return { url: urlAt(port) };
}

/** The compose file's configuration, with only its addresses and its folder changed. */
export async function startNginx(t, gatewayPorts: number[]) {
  const folder = ownFolder();
  const port = await freePort();
  const configuration = readFileSync(join(root, 'deploy/nginx.conf'), 'utf8')
    .replaceAll('/tmp/', `${folder}/`)
    .replace(/gateway-(\d):4400/g, (_name, number) => `127.0.0.1:${gatewayPorts[number - 1]}`)
    .replace('listen 8080', `listen 127.0.0.1:${port}`);
  writeFileSync(join(folder, 'nginx.conf'), configuration);
  launch(t, find('nginx'), ['-e', 'stderr', '-c', join(folder, 'nginx.conf'), '-g', 'daemon off;'], unprivileged);
  const url = `http://127.0.0.1:${port}`;
  await eventually('nginx reaches a gateway', async () => (await fetch(`${url}/health`)).ok);
  return { url };
}
