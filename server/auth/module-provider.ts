import { pathToFileURL } from 'node:url';
import { TierwireError } from '../../shared/errors.js';
import type { Settings } from '../config/settings.js';
import { settingsError } from '../config/settings-error.js';
import type { User } from '../access/caller.js';
import type { LoginModule } from './login-module.js';
import { decodeUser, encodeUser } from './module-user.js';
import type { PasswordProvider, Proof } from './provider.js';

const PATIENCE_MS = 30_000;

async function inTime<T>(answer: T | Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new TierwireError('TIMEOUT', 'The login module did not answer.')), PATIENCE_MS);
  });
  return Promise.race([answer, late]).finally(() => clearTimeout(timer));
}

const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));

async function importModule(path: string): Promise<LoginModule> {
  const { default: exported } = (await import(pathToFileURL(path).href)) as { default?: { default?: unknown } };
  // TypeScript compiled to CommonJS nests its default export once more.
  const module = [exported, exported?.default].find(
    (candidate) => typeof (candidate as Partial<LoginModule> | undefined)?.authenticate === 'function',
  );
  if (!module) throw new Error('its default export has no authenticate(name, password)');
  return module as LoginModule;
}

export class ModuleProvider implements PasswordProvider {
  readonly concurrency = 32;
  /** Short, since only the module knows when a password has changed. */
  readonly proofLifetime = 5000;

  private constructor(
    private readonly module: LoginModule,
    private readonly currentSettings: () => Settings,
  ) {}

  static async start(source: string | LoginModule, currentSettings: () => Settings): Promise<ModuleProvider> {
    try {
      const module = typeof source === 'string' ? await importModule(source) : source;
      await module.start?.();
      return new ModuleProvider(module, currentSettings);
    } catch (error) {
      const failure = settingsError(
        currentSettings(),
        ['security', 'login', 'module'],
        `cannot be started: ${messageOf(error)}`,
      );
      throw Object.assign(failure, { cause: error });
    }
  }

  async check(name: string, password: string): Promise<Proof | undefined> {
    let user: User | null | undefined;
    try {
      user = await inTime(this.module.authenticate(name, password));
    } catch (error) {
      if (error instanceof TierwireError) throw error;
      // Errors of HTTP and LDAP clients carry the request that failed, password and all, and this one is logged.
      throw new Error(
        `The login module's authenticate() failed: ${messageOf(error).replaceAll(password, '[password]')}`,
      );
    }
    return user ? { moduleUser: encodeUser(user) } : undefined;
  }

  /** Constraints are checked without waiting, so `authorize` is asked beforehand about every role that can matter. */
  async resolve({ moduleUser }: Proof): Promise<User | undefined> {
    if (!moduleUser) return undefined;
    const user = decodeUser(moduleUser);
    if (!this.module.authorize) return user;
    const named = Object.values(this.currentSettings().security.constraints).flatMap(({ roles = [] }) => roles);
    const candidates = [...new Set([...user.roles, ...named])];
    const granted = await inTime(Promise.all(candidates.map(async (role) => this.module.authorize?.(user, [role]))));
    return { ...user, roles: candidates.filter((_, index) => granted[index] === true) };
  }

  async loggedOut({ moduleUser }: Proof): Promise<void> {
    if (moduleUser) await inTime(this.module.logout?.(decodeUser(moduleUser)));
  }

  async stop(): Promise<void> {
    await inTime(this.module.stop?.());
  }
}
