import type { Settings } from '../config/settings.js';
import type { Queryable } from '../postgres/driver/queryable.js';
import type { User } from '../access/caller.js';
import type { Peer } from '../access/constraints/peer.js';
import { BuiltinProvider } from './builtin-provider.js';
import { loadKeys } from './jwt-keys.js';
import { JwtLogins } from './jwt-logins.js';
import { ModuleProvider } from './module-provider.js';
import { PasswordLogins } from './password-logins.js';
import { type LoginLog, unauthenticated } from './provider.js';
import { UserCache } from './user-cache.js';
import { UserStore } from './user-store.js';

export interface Login {
  token: string;
  user: User;
  expiresAt: Date;
}

/** One kind of login. The `verify` methods answer at once for a user seen in the last two seconds. */
export interface LoginMethod {
  login(name: string, password: string, peer: Peer): Promise<Login>;
  /** Does nothing for a token that is unknown or has ended. */
  logout(token: string): Promise<void>;
  /** Throws or rejects with UNAUTHENTICATED. Any other error means that the token could not be checked. */
  verifyToken(token: string, peer: Peer): User | Promise<User>;
  verifyBasic(name: string, password: string, peer: Peer): User | Promise<User>;
  close?(): Promise<void>;
}

export interface Logins extends LoginMethod {
  /** Present with `security.login: builtin`. */
  readonly users?: UserStore;
  /** Takes on reloaded constraints, throttle and lifetime. The kind of login and its keys stay as they were. */
  reconfigure(settings: Settings): void;
  close(): Promise<void>;
}

const pruneEvery = 10 * 60_000;
/** Each with its primary key. */
const expiringTables = { logins: 'token_hash', revoked_tokens: 'token_hash', login_attempts: 'subject' };

const off = () => unauthenticated('Logins are off: the gateway has no security.login setting.');
const noLogins: Logins = {
  login: () => Promise.reject(off()),
  logout: () => Promise.resolve(),
  verifyToken: () => Promise.reject(off()),
  verifyBasic: () => Promise.reject(off()),
  reconfigure: () => {},
  close: () => Promise.resolve(),
};

/** Skips locked rows, so that nodes pruning at the same moment never wait for each other. */
async function prune(db: Queryable, log: LoginLog): Promise<void> {
  try {
    for (const [table, key] of Object.entries(expiringTables)) {
      await db.query(
        `delete from tierwire.${table} where ${key} in
           (select ${key} from tierwire.${table} where expires_at <= now() for update skip locked)`,
      );
    }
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
  return {
    users: builtin && new UserStore(db, () => cache.expire()),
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
