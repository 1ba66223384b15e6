import { readFile } from 'node:fs/promises';
import type { AddressInfo } from 'node:net';
import Fastify, {
  type FastifyInstance,
  type FastifyLoggerOptions,
  type FastifyServerOptions,
  LogController,
} from 'fastify';
import { loadSettings } from '../config/load-settings.js';
import { parseSettings, type Settings, type SettingsInput } from '../config/settings.js';
import { settingsError } from '../config/settings-error.js';
import { serializers } from '../calls/log-errors.js';
import type { UserStore } from '../auth/user-store.js';
import { StartupError } from '../startup-error.js';
import { mount } from './mount.js';
import { requestClass } from '../channels/request-class.js';
import type { Runtime } from '../calls/runtime.js';
import type { StartOptions } from './start-runtime.js';

export interface GatewayOptions extends Omit<SettingsInput, 'modules'> {
  /** Paths as in YAML, or the things themselves: entity and service classes, hooks, or imported modules. */
  modules?: ReadonlyArray<string | object>;
  /** A YAML file to take the settings from. Other options replace the file's, key by key within a section; `modules` adds to them. */
  config?: string;
}

export interface Gateway {
  /** Starts listening, and gives the URL for `connect`. */
  listen(): Promise<string>;
  /** Finishes the calls under way and releases everything. */
  close(): Promise<void>;
  /** Puts the file's access rules in force again. A bad file rejects, and leaves the old ones. */
  reload(): Promise<void>;
  /** With `security.login: builtin`. */
  readonly users: UserStore | undefined;
}

export async function startOptionsOf({ config, modules = [], ...input }: GatewayOptions): Promise<StartOptions> {
  const paths = modules.filter((module) => typeof module === 'string');
  const given = modules.filter((module) => typeof module !== 'string');
  if (config === undefined)
    return { settings: parseSettings({ ...input, modules: paths }, process.cwd()), modules: given };
  const fromCode = { values: input, baseDir: process.cwd() };
  const settings = await loadSettings(config, process.env, { fromCode });
  return {
    settings: {
      ...settings,
      modules: [...settings.modules, ...parseSettings({ modules: paths }, process.cwd()).modules],
    },
    modules: given,
  };
}

async function readTls(settings: Settings): Promise<{ cert: Buffer; key: Buffer } | undefined> {
  const { tls } = settings.server;
  const read = (name: 'cert' | 'key', file: string): Promise<Buffer> =>
    readFile(file).catch(() => Promise.reject(settingsError(settings, ['server', 'tls', name], `cannot read ${file}`)));
  return tls && { cert: await read('cert', tls.cert), key: await read('key', tls.key) };
}

function explainListenFailure(error: unknown, { host, port }: Settings['server']): unknown {
  const remedy = new Map([
    [
      'EADDRINUSE',
      `Port ${port} is taken: stop the program that uses it, or choose another with --port or server.port.`,
    ],
    ['EACCES', `This user may not listen on port ${port}: choose one above 1023 with --port or server.port.`],
    ['EADDRNOTAVAIL', `This machine has no address ${host}: correct server.host.`],
    ['ENOTFOUND', `The host name ${host} is unknown: correct server.host.`],
  ]).get((error as NodeJS.ErrnoException).code ?? '');
  return remedy ? new StartupError(remedy, { cause: error }) : error;
}

export interface StandaloneOptions extends StartOptions {
  readonly logStream?: { write(line: string): void };
  /** How `reload` reads the settings again; by default from their file. */
  readonly reread?: () => Promise<Settings>;
}

/** A gateway with a server of its own. */
export async function openGateway(options: StandaloneOptions): Promise<Gateway & { runtime: Runtime }> {
  const { settings, logStream } = options;
  const { server } = settings;
  const https = await readTls(settings);
  const serverOptions: FastifyServerOptions = {
    logger: {
      level: settings.log.level,
      stream: logStream,
      serializers: serializers as FastifyLoggerOptions['serializers'],
    },
    logController: new LogController({ disableRequestLogging: true }),
    // Calls have loggers of their own, made only when they log.
    childLoggerFactory: (logger) => logger,
    // Starting the database and migrating it take as long as they take.
    pluginTimeout: 0,
    requestTimeout: 120_000,
    return503OnClosing: false,
    forceCloseConnections: true,
  };
  let app: FastifyInstance;
  try {
    const http = { IncomingMessage: requestClass(settings) };
    app = Fastify({
      ...serverOptions,
      ...(https ? { https: { ...http, ...https } } : { http }),
    } as FastifyServerOptions);
  } catch (cause) {
    throw https
      ? settingsError(
          settings,
          ['server', 'tls'],
          `the certificate and key cannot be used (${(cause as Error).message})`,
        )
      : cause;
  }
  const failing = async (error: unknown): Promise<never> => {
    await app.close();
    throw error;
  };
  const runtime = await mount(app, options).catch(failing);
  return {
    runtime,
    users: runtime.logins.users,
    async listen() {
      await app
        .listen({ host: server.host, port: server.port })
        .catch((error: unknown) => failing(explainListenFailure(error, server)));
      const { port } = app.server.address() as AddressInfo;
      const host = ['0.0.0.0', '::'].includes(server.host) ? '127.0.0.1' : server.host;
      return `${https ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${port}${server.basePath}`;
    },
    close: () => app.close(),
    async reload() {
      if (!settings.file) throw new StartupError('This gateway has no settings file to reload.');
      const next = options.reread?.() ?? loadSettings(settings.file, process.env, { fromCode: settings.fromCode });
      runtime.applyRules(runtime.prepareRules(await next));
    },
  };
}

/** Starts the database, migrates it and loads the modules. Call `listen` to serve. */
export async function createGateway(options: GatewayOptions): Promise<Gateway> {
  const { runtime: _runtime, ...gateway } = await openGateway(await startOptionsOf(options));
  return gateway;
}

/** A Fastify plugin: `app.register(gatewayPlugin, options)`. The app's own `listen` and logger take the place of the settings'. */
export async function gatewayPlugin(app: FastifyInstance, options: GatewayOptions): Promise<void> {
  const {
    prefix: _prefix,
    logLevel: _logLevel,
    ...own
  } = options as GatewayOptions & { prefix?: string; logLevel?: string };
  await mount(app, await startOptionsOf(own));
}
