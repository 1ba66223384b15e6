import { hasCode } from '../shared/errors.js';
import type { Description } from '../shared/model/description.js';
import type { Strategy } from '../shared/tracking/save-graph.js';
import { unpackValue } from '../shared/wire/values.js';
import type { CallOptions } from './rpc/connection.js';
import { Context, checkedStrategy } from './context/context.js';
import { type ConnectOptions, Link, type SignedInUser } from './rpc/link.js';
import { oneAtATime } from './rpc/one-at-a-time.js';
import { read } from './rpc/resend.js';
import { ServiceCall } from './context/service-call.js';
import { type AnyService, createProxy, type ServiceProxy } from './rpc/service-proxy.js';

export class Client {
  readonly #link: Link;
  readonly #inTurn = oneAtATime();

  /** @internal */
  constructor(options: ConnectOptions) {
    this.#link = new Link(options);
  }

  /** @internal For the parts of the SDK that are functions of their own. */
  static linkOf(client: Client): Link {
    return client.#link;
  }

  /** Who is signed in, as far as `login` or `currentUser` has told. */
  get user(): SignedInUser | null {
    return this.#link.user;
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

  context(options: { strategy?: Strategy } = {}): Context {
    return new Context(this.#link, options.strategy);
  }

  /** Calls without a context: each reply's entities are fresh objects. */
  service<Service = AnyService>(
    destination: string,
    options: CallOptions & { strategy?: Strategy } = {},
  ): ServiceProxy<Service> {
    const link = this.#link;
    const target = {
      link,
      destination,
      strategy: checkedStrategy(options.strategy),
      options: link.withDefaults(options),
    };
    return createProxy((method, args) => new ServiceCall(target, method, args).run());
  }

  describe(): Promise<Description> {
    return this.#link.describe();
  }

  /** Signing in again as the same user keeps unsaved changes; as another, it clears every context. */
  login(name: string, password: string): Promise<SignedInUser> {
    return this.#inTurn(async () => {
      const { connection, options } = this.#link;
      const cookie = !!options.cookie;
      // A cookie may stand for a user whom this client has never asked about.
      const unseen = cookie && !this.user && ((await this.#auth('user').catch(() => null)) as SignedInUser | null);
      const { user, token } = (await this.#auth('login', [name, password, { cookie }])) as {
        user: SignedInUser;
        token?: string;
      };
      const forget = unseen ? unseen.id !== user.id : !!connection.token && !this.user;
      connection.token = token;
      this.#become(user, forget);
      return user;
    });
  }

  /** Ends the login on the gateway, and clears every context even if the gateway cannot be reached. */
  logout(): Promise<void> {
    return this.#inTurn(async () => {
      try {
        await this.#auth('logout');
      } catch (error) {
        if (!hasCode(error, 'UNAUTHENTICATED')) throw error;
      } finally {
        this.#link.connection.token = undefined;
        this.#become(null, true);
      }
    });
  }

  /** Asks the gateway whom the token or the cookie stands for. */
  async currentUser(): Promise<SignedInUser | null> {
    const { lease } = this.#link;
    const user = (await this.#auth('user')) as SignedInUser | null;
    if (lease.ended) return this.user;
    if (user) this.#become(user, false);
    return user;
  }

  async close(): Promise<void> {
    for (const close of this.#link.closers) close();
    this.#link.connection.close();
  }

  async #auth(method: string, args: unknown[] = []): Promise<unknown> {
    const link = this.#link;
    // A token that has ended would have a login refused.
    const request = { destination: '$auth', method, args, anonymous: method === 'login' };
    return unpackValue((await read(link.connection, request, link.withDefaults()))[2]);
  }

  #become(user: SignedInUser | null, forget: boolean): void {
    const link = this.#link;
    const former = link.user;
    const leaving = forget || (!!former && former.id !== user?.id);
    link.user = user;
    if (leaving) {
      link.lease.ended = true;
      link.lease = { ended: false };
      link.connection.newSession();
      // A socket keeps the cookie that it was opened with.
      if (link.options.cookie) link.connection.transport.close();
    }
    if (leaving || !former) {
      link.forgetModel();
      for (const hear of link.watchers.alive()) hear(leaving ? 'left' : 'arrived');
    }
    link.announce();
  }
}

/** Nothing is sent until the first call. */
export function connect(options: ConnectOptions): Client {
  return new Client(options);
}
