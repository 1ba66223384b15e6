import { badRequest } from '../../shared/errors.js';
import type { Description } from '../../shared/model/description.js';
import { unpackValue } from '../../shared/wire/values.js';
import { type HttpOptions, HttpTransport } from '../transport/http.js';
import { SocketTransport } from '../transport/socket.js';
import type { Transport } from '../transport/transport.js';
import { type CallOptions, Connection, type Request, type TokenSource } from './connection.js';
import { Login, type LoginHost, type UserChange } from './login.js';
import { type ResendOptions, read } from './resend.js';
import { checkReply } from './wire-error.js';

export interface ServiceOptions extends HttpOptions {
  /** The gateway's origin and base path. In a browser it may be relative to the page. */
  url: string;
  /** One of the two default channels, or one that the gateway's settings declare. */
  channel?: 'http' | 'socket' | { type: 'http' | 'websocket'; path: string };
  /** A bearer token, or a function that is asked for one before each request. */
  token?: TokenSource;
  /** Milliseconds for each call, unless the call has its own. */
  timeout?: number;
  /** Milliseconds to keep resending a save or a `@Transactional` call that gets no answer. The default is 15,000. */
  retryFor?: number;
}

const defaultChannels = {
  http: { type: 'http', path: '/gateway' },
  socket: { type: 'websocket', path: '/socket' },
} as const;

function absoluteUrl(url: string): string {
  try {
    const { href } = new URL(url || '/', globalThis.location?.href);
    if (/^https?:/.test(href)) return href.replace(/\/$/, '');
  } catch {
    // Refused below.
  }
  throw badRequest("connect needs the gateway's url, such as http://127.0.0.1:4400.");
}

/** What calls need: the connection and who is signed in. It knows nothing of entities. */
export class ServiceLink<Options extends ServiceOptions = ServiceOptions> implements LoginHost {
  readonly url: string;
  readonly connection: Connection;
  readonly login: Login;
  /** Each hears that the user or the state of the connection has changed. */
  readonly listeners = new Set<() => void>();
  /** Run when the client closes. */
  readonly closers = new Set<() => void>();
  readonly #transports: Transport[] = [];

  constructor(readonly options: Options) {
    this.url = absoluteUrl(options.url);
    const transport = this.openTransport(options.channel);
    const sender: Login['sender'] = (anyone) => this.login.sender(anyone);
    this.connection = new Connection(transport, sender, () => this.announce());
    this.connection.token = options.token;
    // A socket cannot set the cookie, so a client on one uses that of another without having the option.
    const readsCookie = !!options.cookie || (transport instanceof SocketTransport && !!globalThis.location);
    this.login = new Login(this, !!options.cookie, readsCookie);
  }

  openTransport(channel: ServiceOptions['channel'] = 'http'): Transport {
    const { type, path } = (typeof channel === 'string' ? defaultChannels[channel] : channel) ?? {};
    if (!type) throw badRequest('channel must be "http", "socket" or { type, path }.');
    const url = this.url + path;
    const transport =
      type === 'http' ? new HttpTransport(url, this.options) : new SocketTransport(url.replace('http', 'ws'));
    this.#transports.push(transport);
    return transport;
  }

  withDefaults({ signal, timeout = this.options.timeout }: CallOptions = {}): ResendOptions {
    // Timers take no more than 31 bits, and the gateway refuses a whole batch over one negative timeout.
    const bounded = timeout && Math.max(0, Math.min(timeout, 2 ** 31 - 1));
    return { signal, timeout: bounded, retryFor: this.options.retryFor ?? 15_000 };
  }

  describe(): Promise<Description> {
    return this.#read({ destination: '$data', method: 'describe', args: [] }) as Promise<Description>;
  }

  auth(request: Pick<Request, 'method' | 'args' | 'as'>): Promise<unknown> {
    return this.#read({ destination: '$auth', ...request });
  }

  /** Never resent: once it has been applied, the current password would count as a wrong guess. */
  async changePassword(...args: [string, string]): Promise<void> {
    checkReply(
      await this.connection.call({ destination: '$auth', method: 'changePassword', args }, this.withDefaults()),
    );
  }

  cookieChanged(): void {
    for (const transport of this.#transports) transport.renew();
  }

  userChanged(_change?: UserChange): void {
    this.announce();
  }

  announce(): void {
    for (const listener of this.listeners) queueMicrotask(listener);
  }

  close(): void {
    for (const close of this.closers) close();
    this.login.close();
    this.connection.close();
  }

  async #read(request: Request): Promise<unknown> {
    return unpackValue((await read(this.connection, request, this.withDefaults()))[2]);
  }
}
