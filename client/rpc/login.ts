import { hasCode } from '../../shared/errors.js';
import type { RequestHeader } from '../../shared/wire/envelope.js';
import type { Connection, Request, Sender } from './connection.js';
import { LoginNotice } from './login-notice.js';
import { oneAtATime } from './one-at-a-time.js';

export interface SignedInUser {
  readonly id: string | number;
  readonly roles: readonly string[];
  readonly [claim: string]: unknown;
}

export type UserChange = 'left' | 'arrived';

export interface LoginHost {
  readonly connection: Connection;
  /** The gateway's absolute URL. */
  readonly url: string;
  /** Calls a method of `$auth`. */
  auth(request: Pick<Request, 'method' | 'args' | 'as'>): Promise<unknown>;
  /** The browser may hold another cookie than the one that open sockets came with. */
  cookieChanged(): void;
  /** With nothing when the user stays, and only what is known of them is new. */
  userChanged(change?: UserChange): void;
}

/**
 * Whom a client works for. A cookie or a token function can come to stand for someone else at any moment, so requests
 * name the user, and the gateway refuses them from another.
 */
export class Login {
  /** As far as `signIn` or `ask` has told. */
  user: SignedInUser | null = null;
  /** The user's id as text, which any reply may have told. */
  id: string | undefined;
  /** Ends, and is replaced, whenever a user leaves. */
  userSession = { ended: false };
  /** Grows when the credentials change, which makes what replies say of the ones before out of date. */
  version = 0;
  /** The gateway last saw nobody. A user's work stays for their return, and requests may go as nobody meanwhile. */
  #lapsed = false;
  /** The user whom another tab signed out. While this is set, the cookie is not this client's to use. */
  #displaced: string | undefined;
  readonly #inTurn = oneAtATime();
  readonly #notice: LoginNotice | undefined;

  constructor(
    private readonly host: LoginHost,
    private readonly setsCookie: boolean,
    private readsCookie: boolean,
  ) {
    if (readsCookie) this.#notice = new LoginNotice(host.url, (user, former) => this.#noticed(user, former));
  }

  /** For a request that is about to leave. With `anyone`, it may run as another user. */
  sender(anyone: boolean): Sender {
    this.#notice?.check();
    const { id, version } = this;
    const header: RequestHeader = this.#usesCookie(anyone) ? {} : { cookie: false };
    if (anyone || !this.#mayBeAnother()) return { header };
    header.users = id === undefined ? [] : this.#lapsed ? [id, null] : [id];
    return { header, hear: (seen) => version === this.version && this.#heard(seen) };
  }

  /** Takes the client for this user's until the gateway can say, unless it knows better. Gives the id that holds. */
  assume(id: string | number): string {
    return (this.id ??= String(id));
  }

  signIn(name: string, password: string): Promise<SignedInUser> {
    return this.#inTurn(async () => {
      const { host, setsCookie: cookie } = this;
      // A cookie may stand for a user whom no reply has named yet.
      if (cookie && this.id === undefined) await host.auth({ method: 'user', args: [] }).catch(() => undefined);
      // A token that has ended would have the login refused.
      const { user, token } = (await host.auth({
        method: 'login',
        args: [name, password, { cookie }],
        as: 'nobody',
      })) as {
        user: SignedInUser;
        token?: string;
      };
      const forget = !!host.connection.token && this.id === undefined;
      host.connection.token = token;
      this.readsCookie = cookie;
      this.#credentialsChanged();
      this.#become(user, forget);
      if (cookie) this.#notice?.post(this.id);
      return user;
    });
  }

  signOut(): Promise<void> {
    return this.#inTurn(async () => {
      const { host } = this;
      try {
        await host.auth({ method: 'logout', args: [] });
      } catch (error) {
        if (!hasCode(error, 'UNAUTHENTICATED')) throw error;
      } finally {
        // If the cookie was another user's, the gateway has left it alone, and so their tabs stay as they are.
        const displaced = this.#displaced;
        if (this.#usesCookie() && (this.setsCookie || !host.connection.token)) this.#notice?.post(undefined);
        host.connection.token = undefined;
        this.#become(null, true, displaced);
      }
    });
  }

  /** Asks the gateway, and takes on whoever is signed in. */
  async ask(): Promise<SignedInUser | null> {
    this.#notice?.check();
    const { version } = this;
    const user = (await this.host.auth({ method: 'user', args: [], as: 'anyone' })) as SignedInUser | null;
    // The answer may be about the credentials before.
    if (version !== this.version) return this.ask();
    if (user) this.#become(user, false);
    else this.#heard(null);
    return user;
  }

  close(): void {
    this.#notice?.close();
  }

  #usesCookie(anyone = false): boolean {
    return this.readsCookie && (anyone || this.#displaced === undefined);
  }

  #mayBeAnother(): boolean {
    const { token } = this.host.connection;
    if (!token) return this.#usesCookie();
    // A fixed token is in doubt only while its user is assumed.
    if (typeof token === 'string') return this.id !== undefined && !this.user;
    // Outside a page, a token function may serve many users on purpose.
    return this.id !== undefined || !!globalThis.location;
  }

  /** The gateway saw this user. */
  #heard(seen: string | null): void {
    const { id } = this;
    if (seen !== null && id !== undefined && seen !== id) return this.#become(null, true, id);
    // A socket may only have been opened with a cookie that has since been renewed.
    if (seen === null && id !== undefined && !this.#lapsed && this.readsCookie) this.host.cookieChanged();
    this.#lapsed = seen === null;
    if (seen === null || id !== undefined) return;
    this.id = seen;
    this.host.userChanged();
  }

  /** Another tab signed in or out. */
  #noticed(user: string | null | undefined, former: string | null | undefined): void {
    if (this.host.connection.token || !this.readsCookie) return;
    // Until the gateway has said otherwise, drafts belong to whoever was signed in when the page was opened.
    const own = this.#displaced ?? this.id ?? (this.#lapsed ? null : former) ?? user;
    if (own === user) {
      this.#displaced = undefined;
      this.#credentialsChanged();
      this.host.userChanged();
    } else if (this.#displaced === undefined) this.#become(null, true, own ?? undefined);
  }

  #credentialsChanged(): void {
    this.version++;
    if (this.readsCookie) this.host.cookieChanged();
  }

  #become(user: SignedInUser | null, forget: boolean, displaced?: string): void {
    const { host } = this;
    const id = user ? String(user.id) : undefined;
    const leaving = forget || (this.id !== undefined && this.id !== id);
    const arriving = !this.user;
    const reclaimsCookie = this.#displaced !== undefined;
    this.user = user;
    this.id = id;
    this.#lapsed = false;
    this.#displaced = displaced;
    if (leaving) {
      this.userSession.ended = true;
      this.userSession = { ended: false };
      host.connection.newSession();
    }
    if (leaving || reclaimsCookie) this.#credentialsChanged();
    host.userChanged(leaving ? 'left' : arriving ? 'arrived' : undefined);
  }
}
