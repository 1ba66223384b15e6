import { fileURLToPath } from 'node:url';
import type { Settings } from '../config/settings.js';
import { startEmbeddedDatabase } from '../postgres/embedded/start.js';
import { report, withProgress } from './terminal.js';

/**
 * Turns this process into `tsx watch`, which runs the same command without --watch, and again when the settings or a
 * file that it imported change. A new migration alone restarts nothing, since its first draft would be applied for good.
 */
export async function watchAndRestart(readSettings: () => Promise<Settings>): Promise<void> {
  const inherited = new Set(Object.keys(process.env));
  const { file, baseDir, database } = await readSettings();
  // Each run reads .env for itself, and what it inherits would win.
  for (const name of Object.keys(process.env)) if (!inherited.has(name)) delete process.env[name];
  // Held until this process ends, so that a restart does not wait for PostgreSQL.
  if (database.url === undefined) await withProgress('Starting', startEmbeddedDatabase(baseDir, report));

  const [, command = '', ...args] = process.argv;
  const watcher = import.meta.resolve('tsx/cli');
  const flags = ['--clear-screen=false', `--include=${file}`];
  const rest = args.filter((argument) => argument !== '--watch');
  process.argv = [process.execPath, fileURLToPath(watcher), 'watch', ...flags, command, ...rest];
  report('Watching for changes. Press Enter to restart, for instance after adding a migration.');
  await import(watcher);
}
