import { badRequest } from '../../shared/errors.js';
import type { Settings } from '../config/settings.js';
import type { Queryable } from '../postgres/driver/queryable.js';
import type { Caller, User } from '../access/caller.js';
import type { Peer } from '../access/constraints/peer.js';
import { standalone } from './account-scope.js';
import { BuiltinProvider } from './builtin-provider.js';
import { loadKeys } from './jwt-keys.js';
import { JwtLogins } from './jwt-logins.js';
import { ModuleProvider } from './module-provider.js';
import { PasswordLogins } from './password-logins.js';
import { type LoginLog, unauthenticated } from './provider.js';
import { loginTables, pruneExpired } from './prune-expired.js';
import { UserCache } from './user-cache.js';
import { UserStore } from './user-store.js';

export interface Login {
  token: string;
  user: User;
  expiresAt: Date;
}

export interface PasswordChange {
  caller: Caller;
  /** The login that goes on. HTTP Basic has none. */
  token: string | undefined;
  current: string;
  password: string;
}

/** One kind of login. The `verify` methods answer at once for a user seen in the last two seconds. */
export interface LoginMethod {
  login(name: string, password: string, peer: Peer): Promise<Login>;
  /** Does nothing for a token that is unknown or has ended. */
  logout(token: string): Promise<void>;
  /** Throws or rejects with UNAUTHENTICATED. Any other error means that the token could not be checked. */
  verifyToken(token: string, peer: Peer): User | Promise<User>;
  verifyBasic(name: string, password: string, peer: Peer): User | Promise<User>;
  changePassword?(change: PasswordChange): Promise<void>;
  close?(): Promise<void>;
}

export interface Logins extends LoginMethod {
  /** Present with `security.login: builtin`. */
  readonly users?: UserStore;
  changePassword(change: PasswordChange): Promise<void>;
  /** Has every login verified again at its next use. */
  usersChanged(): void;
  /** Takes on reloaded constraints, throttle and lifetime. The kind of login and its keys stay as they were. */
  reconfigure(settings: Settings): void;
  close(): Promise<void>;
}

const pruneEvery = 10 * 60_000;

const off = () => unauthenticated('Logins are off: the gateway has no security.login setting.');
const noLogins: Logins = {
  login: () => Promise.reject(off()),
  logout: () => Promise.resolve(),
  verifyToken: () => Promise.reject(off()),
  verifyBasic: () => Promise.reject(off()),
  changePassword: () => Promise.reject(off()),
  usersChanged: () => {},
  reconfigure: () => {},
  close: () => Promise.resolve(),
};

async function prune(db: Queryable, log: LoginLog): Promise<void> {
  try {
    await pruneExpired(db, loginTables);
  } catch (error) {
    log.warn({ err: error }, 'Expired logins could not be pruned');
  }
}

/** `db` must reach the primary, outside any caller's transaction, with the gateway's migrations applied. */
export async function createLogins(settings: Settings, db: Queryable, log: LoginLog): Promise<Logins> {
  if (!settings.security.login) return noLogins;
  const { builtin, jwt, module } = settings.security.login;
  const cache = new UserCache();
  const currentSettings = () => settings;
  let method: LoginMethod;
  if (jwt) {
    method = new JwtLogins(jwt, await loadKeys(jwt, settings, log), db, cache);
  } else {
    const provider = module ? await ModuleProvider.start(module, currentSettings) : new BuiltinProvider(db);
    method = new PasswordLogins(provider, { db, log, cache, currentSettings });
  }

  let pruning = prune(db, log);
  await pruning;
  const timer = setInterval(() => (pruning = prune(db, log)), pruneEvery).unref();
  let closing: Promise<void> | undefined;
  const usersChanged = (): void => cache.expire();
  return {
    users: builtin && new UserStore(standalone(db, usersChanged)),
    usersChanged,
    async changePassword(change) {
      if (!method.changePassword)
        throw badRequest('Passwords are kept by the identity provider (security.login.jwt). Change yours there.');
      await method.changePassword(change);
    },
    login: (name, password, peer) => method.login(name, password, peer),
    logout: (token) => method.logout(token),
    verifyToken: (token, peer) => method.verifyToken(token, peer),
    verifyBasic: (name, password, peer) => method.verifyBasic(name, password, peer),
    reconfigure(next) {
      settings = next;
      cache.expire();
    },
    close() {
      clearInterval(timer);
      return (closing ??= pruning.then(() => method.close?.()));
    },
  };
}
