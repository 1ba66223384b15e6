import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { isEntityClass } from '../../shared/model/mapping.js';
import type { EntityClass } from '../../shared/model/spec.js';
import type { Settings } from '../config/settings.js';
import { settingsError } from '../config/settings-error.js';
import { HookDefinition } from '../write/hooks/define-hooks.js';
import { StartupError } from '../startup-error.js';
import { entityClassOf } from '../services/value-schema.js';
import { type ServiceDefinition, serviceOf } from '../services/decorators.js';
import { StartTask } from '../services/start-task.js';

/** What the application's modules export. */
export interface Application {
  readonly entities: Set<EntityClass>;
  readonly services: ServiceDefinition[];
  readonly hooks: Set<HookDefinition>;
  readonly startTasks: Set<StartTask>;
}

let registered: Promise<unknown> | undefined;

/** Lets `import` load TypeScript. A gateway whose code is all JavaScript never pays for it. */
export async function enableTypeScript({ modules, database, security }: Settings): Promise<void> {
  const files = [...modules, security.login?.module].filter((file) => typeof file === 'string');
  if (!database.migrations && !files.some((file) => /\.[cm]?tsx?$/.test(file))) return;
  registered ??= Promise.all([import('tsx/esm/api'), import('tsx/cjs/api')]).then((apis) =>
    apis.map((api) => api.register()),
  );
  await registered;
}

const membersOf = (value: unknown): unknown[] => (typeof value === 'object' && value ? Object.values(value) : []);

/** A CommonJS module's exports arrive under `default`. */
const exportsOf = (module: unknown): unknown[] => [
  ...membersOf(module),
  ...membersOf((module as { default?: unknown } | null | undefined)?.default),
];

/** `given` holds what was passed in code: classes, hooks, lists of them, or whole modules. */
export async function loadApplication(settings: Settings, given: readonly unknown[] = []): Promise<Application> {
  await enableTypeScript(settings);
  const entities = new Set<EntityClass>();
  const services = new Set<ServiceDefinition>();
  const hooks = new Set<HookDefinition>();
  const startTasks = new Set<StartTask>();
  const take = (value: unknown): boolean => {
    const service = serviceOf(value);
    if (service) services.add(service);
    else if (isEntityClass(value)) entities.add(value);
    else if (value instanceof HookDefinition) hooks.add(value);
    else if (value instanceof StartTask) startTasks.add(value);
    else return Array.isArray(value) && value.map(take).includes(true);
    return true;
  };
  const takeExports = (module: unknown): boolean => take(module) || take(exportsOf(module));

  for (const [at, file] of settings.modules.entries()) {
    if (!existsSync(file)) throw settingsError(settings, ['modules', at], `there is no file ${file}`);
    if (!takeExports(await importModule(file)))
      throw settingsError(settings, ['modules', at], 'the module exports no entity, service or hooks');
  }
  for (const module of given) {
    if (!takeExports(module))
      throw new StartupError('One of the modules holds no entity, service or hooks. Is a decorator missing?');
  }
  const names = new Set<string>();
  for (const { name, methods } of services) {
    if (names.has(name))
      throw new StartupError(`Two services are named ${name}. Give one another name in @RemotingService.`);
    names.add(name);
    for (const { schemas, returns } of methods.values())
      for (const schema of [...schemas, returns]) take(entityClassOf(schema));
  }
  for (const { entity } of hooks) take(entity);
  return { entities, services: [...services], hooks, startTasks };
}

async function importModule(file: string): Promise<unknown> {
  try {
    return await import(pathToFileURL(file).href);
  } catch (cause) {
    if (cause instanceof StartupError) throw cause;
    throw new StartupError(`The module ${file} cannot be loaded: ${ownStackOf(cause)}`, { cause });
  }
}

/** Without the frames of Node and of packages. */
function ownStackOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const [message, ...frames] = (error.stack ?? error.message).split('\n');
  return [message, ...frames.filter((line) => !/^\s+at .*(node:internal|node_modules)/.test(line))].join('\n');
}
