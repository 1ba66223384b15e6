/** The id of the user whom the cookie stands for. Null after a logout, and undefined when no page has said. */
type NoticedUser = string | null | undefined;

const EVENTS = ['storage', 'pageshow'];

const userIn = (notice: string | undefined): NoticedUser => notice && (/ (.*)/s.exec(notice)?.[1] ?? null);

/**
 * Tells the pages of one origin that the login cookie has changed, which they cannot see themselves. It is kept in
 * localStorage, since that can be read just before a request leaves, also by a page that slept through the event.
 */
export class LoginNotice {
  readonly #key: string;
  #seen: string | undefined;

  constructor(
    url: string,
    private readonly hear: (user: NoticedUser, former: NoticedUser) => void,
  ) {
    this.#key = `tierwire.login ${url}`;
    this.#seen = this.#read();
    for (const event of EVENTS) globalThis.addEventListener?.(event, this.check);
  }

  readonly check = (): void => {
    const [former, notice] = [this.#seen, this.#read()];
    // Clearing the storage ends no login.
    if (!notice || notice === former) return;
    this.#seen = notice;
    this.hear(userIn(notice), userIn(former));
  };

  post(userId: string | undefined): void {
    try {
      // The time makes a new login of the same user a change too.
      window.localStorage.setItem(this.#key, `${Date.now()}${userId === undefined ? '' : ` ${userId}`}`);
    } catch {
      // Without storage, the other pages learn it from the gateway.
    }
    this.#seen = this.#read();
  }

  close(): void {
    for (const event of EVENTS) globalThis.removeEventListener?.(event, this.check);
  }

  #read(): string | undefined {
    try {
      return globalThis.window?.localStorage.getItem(this.#key) || undefined;
    } catch {
      return undefined;
    }
  }
}
