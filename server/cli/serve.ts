import { type Command, Option } from 'commander';
import { parseSettings, type Settings } from '../config/settings.js';
import { isLoopbackHost } from '../access/constraints/origin.js';
import { StartupError } from '../startup-error.js';
import { loadProjectSettings, type ProjectOptions, projectCommand } from './project.js';
import { readableLog } from './readable-log.js';
import { withProgress } from './terminal.js';
import { watchAndRestart } from './watch.js';

interface ServeOptions extends ProjectOptions {
  host?: string;
  watch?: boolean;
  exposeAll?: boolean;
  schema?: string[];
}

function exposingSettings({ config, database, host = '127.0.0.1', port, schema }: ServeOptions): Settings {
  if (!database?.trim()) throw new StartupError('--expose-all needs --database URL.');
  if (config !== undefined)
    throw new StartupError(
      '--expose-all reads no file. To add rules to an introspected database, set database.introspect in tierwire.yaml.',
    );
  if (!isLoopbackHost(host))
    throw new StartupError('--expose-all opens every table without a login, so it listens only on loopback.');
  const input = {
    server: { host, port, cors: { origins: ['*'] } },
    database: { url: database, introspect: { schemas: schema } },
    entities: { '*': { read: 'public', write: 'public' } },
    console: { constraint: 'public' },
    odata: true,
  };
  return parseSettings(input, process.cwd());
}

async function settingsOf(options: ServeOptions): Promise<Settings> {
  if (options.exposeAll) return exposingSettings(options);
  if (options.schema) throw new StartupError('--schema goes with --expose-all.');
  if (options.host?.trim() === '') throw new StartupError('--host is given but empty.');
  const settings = await loadProjectSettings(options);
  if (!settings.file)
    throw new StartupError(
      'There is no tierwire.yaml here, so nothing would be served. Add --expose-all, or run "tierwire init".',
    );
  return { ...settings, server: { ...settings.server, host: options.host ?? settings.server.host } };
}

async function serve(options: ServeOptions): Promise<void> {
  if (options.watch) return watchAndRestart(() => settingsOf(options));
  const settings = await settingsOf(options);
  // Loaded late, so that the other commands and --help start quickly.
  const { openGateway } = await import('../app/gateway.js');
  const logStream = process.stdout.isTTY ? readableLog : undefined;
  const gateway = await withProgress(
    'Starting',
    openGateway({
      settings,
      exposeAll: options.exposeAll,
      logStream,
      reread: () => settingsOf(options),
    }),
  );
  const url = await gateway.listen();
  const { log } = gateway.runtime;

  let stopping: Promise<void> | undefined;
  for (const signal of ['SIGTERM', 'SIGINT']) {
    // The application's modules may hold timers or sockets of their own.
    process.on(signal, () => void (stopping ??= gateway.close().then(() => process.exit(0))));
  }
  if (settings.file) {
    process.on('SIGHUP', () => {
      gateway.reload().then(
        () => log.info('The access rules were reloaded'),
        (error: Error) => log.error(`The old rules stay in force: ${error.message}`),
      );
    });
  }
  // One method's forgotten await must not end every other caller's work.
  process.on('unhandledRejection', (error) =>
    log.error({ err: error }, 'A promise was rejected and nothing awaited it'),
  );
  console.log(`listening on ${url}`);
  if (settings.console?.constraint) console.log(`console at ${url}/console`);
}

export function serveCommand(): Command {
  return projectCommand('serve', 'start the gateway, and the embedded database when no URL is set')
    .option('--host <address>', 'listen on this address instead of server.host')
    .option('--port <number>', 'listen on this port instead of server.port; 0 picks a free one')
    .addOption(
      new Option('--watch', 'for development: restart when the settings or a module change').conflicts('exposeAll'),
    )
    .option('--expose-all', 'introspect the database and open every table without a login, on loopback only')
    .option('--schema <names...>', 'with --expose-all: only these schemas')
    .action(serve);
}
