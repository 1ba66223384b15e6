// Runs tap, with this script's arguments, against one PostgreSQL server.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { commandOf, installAndBuild, root, run, stopWithNpm } from './project.js';
import { reportTersely } from './terse-report.js';

/** @param {string} folder */
async function startThrowawayDatabase(folder) {
  const { startEmbeddedDatabase } = await import('../dist/server/postgres/embedded/start.js');
  const { default: pg } = await import('pg');
  const first = await startEmbeddedDatabase(folder, () => {});
  const client = new pg.Client(first.url);
  await client.connect();
  // Nothing here outlives the run. Tests of durability start databases of their own.
  await client.query('alter system set fsync = off');
  await client.query('alter system set max_connections = 400');
  await client.end();
  await first.stop();
  return startEmbeddedDatabase(folder, console.error);
}

/** tap notices by itself that .taprc turns a plugin off, but loads it all the same in that first run. */
function buildTapPlugins() {
  const probe = "import { signature } from '@tapjs/test'; process.exit(signature.includes('typescript') ? 1 : 0)";
  if (spawnSync(process.execPath, ['--input-type=module', '-e', probe], { cwd: root }).status === 0) return;
  run(process.execPath, [commandOf('tap', 'tap'), 'build']);
}

/**
 * Without that plugin, tap finds no TypeScript files in a folder.
 * @param {string} argument
 */
function expandFolder(argument) {
  if (!statSync(resolve(root, argument), { throwIfNoEntry: false })?.isDirectory()) return [argument];
  const names = readdirSync(resolve(root, argument), { recursive: true, encoding: 'utf8' });
  const tests = names.filter((name) => /\.test\.tsx?$/.test(name)).map((name) => join(argument, name));
  return tests.length > 0 ? tests : [argument];
}

/** @param {string} databaseUrl */
async function runTap(databaseUrl) {
  const args = process.argv.slice(2).flatMap(expandFolder);
  const ownReport = !args.some((argument) => /^(-R|--reporter|--help$|-h$)/.test(argument));
  const tap = spawn(process.execPath, [commandOf('tap', 'tap'), ...(ownReport ? ['--reporter=tap'] : []), ...args], {
    cwd: root,
    env: { ...process.env, TIERWIRE_TEST_DATABASE_URL: databaseUrl },
    stdio: ['inherit', ownReport ? 'pipe' : 'inherit', 'inherit'],
  });
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => tap.kill(signal));
  const [[code], totals] = await Promise.all([once(tap, 'exit'), tap.stdout && reportTersely(tap.stdout)]);
  if (totals) console.log(`\n${totals}`);
  process.exitCode = code ?? 1;
}

installAndBuild();
buildTapPlugins();
stopWithNpm();
const folder = mkdtempSync(join(tmpdir(), 'tierwire-test-'));
chmodSync(folder, 0o755);
const externalUrl = process.env.TIERWIRE_TEST_DATABASE_URL;
let embedded;
try {
  if (!externalUrl) embedded = await startThrowawayDatabase(folder);
  await runTap(externalUrl || embedded.url);
} finally {
  await embedded?.stop();
  rmSync(folder, { recursive: true, force: true });
}
