import { badRequest } from '../../shared/errors.js';
import type { AccountScope, CallSecrets } from '../auth/account-scope.js';
import type { Logins } from '../auth/logins.js';
import { TokenStore } from '../auth/token-store.js';
import { UserStore } from '../auth/user-store.js';
import type { Session } from '../postgres/session/session.js';

/** `call.users` and `call.tokens`, which work in the transaction that their caller is inside of. */
export class CallAccounts {
  readonly secrets: CallSecrets = { passwords: new Set(), tokens: new Set() };
  readonly tokens = new TokenStore(() => this.#open());
  readonly #users = new UserStore(() => this.#open());

  constructor(
    private readonly session: Session,
    private readonly logins: Logins,
  ) {}

  get users(): UserStore {
    if (this.logins.users) return this.#users;
    throw badRequest('call.users needs security.login: builtin. With JWT or a login module, users are kept elsewhere.');
  }

  /**
   * An operation stays with the transaction that it began in. That may roll back while a password is being hashed, and
   * the statement must not then commit by itself.
   */
  #open(): AccountScope {
    const { session, logins, secrets } = this;
    const transaction = session.current;
    const query = async (text: string, values?: unknown[]): ReturnType<Session['raw']> => {
      if (transaction && !transaction.open)
        throw new Error('call.users or call.tokens was still at work when its transaction ended; is an await missing?');
      return session.raw({ text, values });
    };
    const expire = (): void => logins.usersChanged();
    return {
      db: { query },
      secrets,
      usersChanged: transaction ? () => void transaction.onCommit.push(expire) : expire,
    };
  }
}
