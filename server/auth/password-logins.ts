import { badRequest, hasCode, TierwireError } from '../../shared/errors.js';
import type { Settings } from '../config/settings.js';
import type { Queryable } from '../postgres/driver/queryable.js';
import type { User } from '../access/caller.js';
import type { Peer } from '../access/constraints/peer.js';
import { firstRow } from './first-row.js';
import type { Login, LoginMethod, PasswordChange } from './logins.js';
import { type Attempt, PasswordChecks, wrongPassword } from './password-checks.js';
import { type LoginLog, type PasswordProvider, type Proof, unauthenticated, type Verified } from './provider.js';
import { generateToken, isToken, sha256 } from './secrets.js';
import { Throttle } from './throttle.js';
import type { UserCache } from './user-cache.js';
import { checkPassword } from './user-input.js';

const wrongCurrent = () =>
  new TierwireError('VALIDATION_FAILED', 'The current password is wrong.', { field: 'currentPassword' });
const ended = () => unauthenticated('The login has ended or is unknown. Sign in again.');
const proofColumns = `user_id as "userId", password_version as "passwordVersion", encode(module_user, 'hex') as "moduleUser"`;

interface Context {
  db: Queryable;
  log: LoginLog;
  cache: UserCache;
  currentSettings(this: void): Settings;
}

/** Logins made with a password. PostgreSQL holds only the hash of each token. */
export class PasswordLogins implements LoginMethod {
  private readonly checks: PasswordChecks;

  constructor(
    private readonly provider: PasswordProvider,
    private readonly context: Context,
  ) {
    this.checks = new PasswordChecks(
      provider,
      new Throttle(context.db, () => context.currentSettings().security.throttle),
    );
  }

  async login(name: string, password: string, peer: Peer): Promise<Login> {
    const proof = await this.checks.check(this.checks.attempt(name, password, peer));
    const token = generateToken();
    const row = await firstRow<{ ends: string }>(
      this.context.db,
      `insert into tierwire.logins (token_hash, user_id, password_version, module_user, expires_at)
       select $1, $2, $3, decode($4, 'hex'), now() + $5::float8 * interval '1 millisecond'
       where $2::int is null or exists (select from tierwire.users where id = $2 for key share)
       returning (extract(epoch from expires_at) * 1000)::text as ends`,
      [
        sha256(token),
        proof.userId,
        proof.passwordVersion,
        proof.moduleUser,
        this.context.currentSettings().security.loginLifetime,
      ],
    );
    if (!row) throw wrongPassword();
    return { token, user: await this.verifyToken(token), expiresAt: new Date(Number(row.ends)) };
  }

  async logout(token: string): Promise<void> {
    if (!isToken(token)) return;
    const { db, cache, log } = this.context;
    const proof = await firstRow<Proof>(
      db,
      `delete from tierwire.logins where token_hash = $1 returning ${proofColumns}`,
      [sha256(token)],
    );
    cache.forget(token);
    if (!proof) return;
    await this.provider.loggedOut?.(proof).catch((error: unknown) => {
      log.warn({ err: error }, "The login module's logout() failed; the login has ended all the same");
    });
  }

  async changePassword({ caller, token, current, password }: PasswordChange): Promise<void> {
    const { provider, checks } = this;
    if (!provider.changePassword)
      throw badRequest('Passwords are kept by the login module (security.login.module), and cannot be changed here.');
    const { user } = caller;
    if (!user) throw unauthenticated('Sign in to change your password.');
    checkPassword(password);
    let proof: Proof;
    try {
      proof = await checks.check(checks.attempt(user.name, current, caller));
    } catch (error) {
      // UNAUTHENTICATED would tell the client that its login has ended.
      throw hasCode(error, 'UNAUTHENTICATED') ? wrongCurrent() : error;
    }
    if (proof.userId !== user.id) throw ended();
    if (!(await provider.changePassword(proof, password, token && sha256(token)))) throw wrongCurrent();
    this.context.cache.expire();
  }

  verifyToken(token: string): User | Promise<User> {
    if (!isToken(token)) throw ended();
    return this.context.cache.get(token, () => this.readLogin(token));
  }

  verifyBasic(name: string, password: string, peer: Peer): User | Promise<User> {
    const attempt = this.checks.attempt(name, password, peer);
    const proof = this.checks.recall(attempt);
    if (!proof) return this.checkBasic(attempt);
    const user = this.resolveBasic(attempt, proof);
    if (!(user instanceof Promise)) return user;
    return user.catch((error: unknown) => {
      if (!hasCode(error, 'UNAUTHENTICATED')) throw error;
      // The proof is out of date, but the password may have been set to the same again.
      this.checks.forget(attempt);
      return this.checkBasic(attempt);
    });
  }

  async close(): Promise<void> {
    await this.provider.stop?.();
  }

  private async checkBasic(attempt: Attempt): Promise<User> {
    return this.resolveBasic(attempt, await this.checks.check(attempt));
  }

  private resolveBasic({ fingerprint }: Attempt, proof: Proof): User | Promise<User> {
    // The prefix keeps these keys from ever being sent as tokens.
    return this.context.cache.get(`basic:${fingerprint}`, async () => {
      const user = await this.provider.resolve(proof);
      if (!user) throw wrongPassword();
      return { user, remaining: Number.POSITIVE_INFINITY };
    });
  }

  private async readLogin(token: string, refused?: Proof): Promise<Verified> {
    const login = await firstRow<Proof & { remaining: string }>(
      this.context.db,
      `select ${proofColumns}, (extract(epoch from expires_at - now()) * 1000)::text as remaining
       from tierwire.logins where token_hash = $1 and expires_at > now()`,
      [sha256(token)],
    );
    if (!login || (refused && refused.passwordVersion === login.passwordVersion)) throw ended();
    const user = await this.provider.resolve(login);
    // Between the two reads, the user may have changed their password and kept this login.
    return user ? { user, remaining: Number(login.remaining) } : this.readLogin(token, login);
  }
}
