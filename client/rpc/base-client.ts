import type { Description } from '../../shared/model/description.js';
import type { SignedInUser } from './login.js';
import type { ServiceLink } from './service-link.js';

/** What every client has, with or without entities. */
export abstract class BaseClient {
  readonly #link: ServiceLink;

  /** @internal */
  constructor(link: ServiceLink) {
    this.#link = link;
  }

  /** Who is signed in, as far as `login` or `currentUser` has told. */
  get user(): SignedInUser | null {
    return this.#link.login.user;
  }

  /** The token from `login`, to keep for the `token` option. Undefined with `cookie`. */
  get token(): string | undefined {
    const { token } = this.#link.connection;
    return typeof token === 'string' ? token : undefined;
  }

  /** False from a request that did not get through until the next one that does. */
  get online(): boolean {
    return this.#link.connection.online;
  }

  /** Calls `listener` when `user` or `online` changes. Returns the function that ends this. */
  subscribe(listener: () => void): () => void {
    const own = (): void => listener();
    this.#link.listeners.add(own);
    return () => void this.#link.listeners.delete(own);
  }

  describe(): Promise<Description> {
    return this.#link.describe();
  }

  /** Signing in again as the same user keeps unsaved changes; as another, it clears every context. */
  login(name: string, password: string): Promise<SignedInUser> {
    return this.#link.login.signIn(name, password);
  }

  /** Ends the login on the gateway, and clears every context even if the gateway cannot be reached. */
  logout(): Promise<void> {
    return this.#link.login.signOut();
  }

  /** Changes the built-in user's own password. This login goes on, and their others end. */
  changePassword(currentPassword: string, password: string): Promise<void> {
    return this.#link.changePassword(currentPassword, password);
  }

  /** Asks the gateway whom the token or the cookie stands for, and works for that user from then on. */
  currentUser(): Promise<SignedInUser | null> {
    return this.#link.login.ask();
  }

  /** Cancels the calls that are under way, and refuses further ones. */
  async close(): Promise<void> {
    this.#link.close();
  }
}
