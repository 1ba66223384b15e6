import { badRequest } from '../../shared/errors.js';
import type { Description } from '../../shared/model/description.js';
import { specsOf } from '../../shared/model/mapping.js';
import { Model } from '../../shared/model/model.js';
import type { EntityClass } from '../../shared/model/spec.js';
import { unpackValue } from '../../shared/wire/values.js';
import { type CallOptions, Connection, type TokenSource } from './connection.js';
import { type ResendOptions, read } from './resend.js';
import { type HttpOptions, HttpTransport } from '../transport/http.js';
import { SocketTransport } from '../transport/socket.js';
import type { Transport } from '../transport/transport.js';
import { WeakList } from './weak-list.js';

export interface ConnectOptions extends HttpOptions {
  /** The gateway's origin and base path. In a browser it may be relative to the page. */
  url: string;
  /** Without classes, the model is fetched from the gateway and entities are named by string. */
  entities?: readonly EntityClass[];
  /** One of the two default channels, or one that the gateway's settings declare. */
  channel?: 'http' | 'socket' | { type: 'http' | 'websocket'; path: string };
  /** A bearer token, or a function that is asked for one before each request. */
  token?: TokenSource;
  /** Milliseconds for each call, unless the call has its own. */
  timeout?: number;
  /** Milliseconds to keep resending a save or a `@Transactional` call that gets no answer. The default is 15,000. */
  retryFor?: number;
}

export interface SignedInUser {
  readonly id: string | number;
  readonly roles: readonly string[];
  readonly [claim: string]: unknown;
}

export type UserWatcher = (change: 'left' | 'arrived') => void;

const defaultChannels = {
  http: { type: 'http', path: '/gateway' },
  socket: { type: 'websocket', path: '/socket' },
} as const;

/** What a client and its contexts share: the connection, the model and who is signed in. */
export class Link {
  readonly connection: Connection;
  knownModel: Model | undefined;
  user: SignedInUser | null = null;
  /** Ends, and is replaced, whenever a user leaves. */
  lease = { ended: false };
  /** The contexts that have to hear at once of a change of user; the others find out when they are next used. */
  readonly watchers = new WeakList<UserWatcher>();
  /** Each hears that the user or the state of the connection has changed. */
  readonly listeners = new Set<() => void>();
  /** Run when the client closes. */
  readonly closers = new Set<() => void>();
  private forgotten = 0;
  private fetching: Promise<Model> | undefined;

  constructor(readonly options: ConnectOptions) {
    this.knownModel = options.entities && new Model(specsOf(options.entities));
    this.connection = new Connection(this.openTransport(options.channel));
    this.connection.token = options.token;
    this.connection.onStatus = () => this.announce();
  }

  openTransport(channel: ConnectOptions['channel'] = 'http'): Transport {
    const { type, path } = (typeof channel === 'string' ? defaultChannels[channel] : channel) ?? {};
    const page = (globalThis as { location?: { href: string } }).location?.href;
    let base: string;
    try {
      base = new URL(this.options.url || '/', page).href.replace(/\/$/, '');
    } catch {
      base = '';
    }
    if (!/^https?:/.test(base)) throw badRequest("connect needs the gateway's url, such as http://127.0.0.1:4400.");
    if (!type) throw badRequest('channel must be "http", "socket" or { type, path }.');
    return type === 'http'
      ? new HttpTransport(base + path, this.options)
      : new SocketTransport(base.replace('http', 'ws') + path);
  }

  withDefaults({ signal, timeout = this.options.timeout }: CallOptions = {}): ResendOptions {
    // Timers take no more than 31 bits, and the gateway refuses a whole batch over one negative timeout.
    const bounded = timeout && Math.max(0, Math.min(timeout, 2 ** 31 - 1));
    return { signal, timeout: bounded, retryFor: this.options.retryFor ?? 15_000 };
  }

  async describe(): Promise<Description> {
    const { forgotten } = this;
    const [, , packed] = await read(
      this.connection,
      { destination: '$data', method: 'describe', args: [] },
      this.withDefaults(),
    );
    const description = unpackValue(packed) as Description;
    if (forgotten === this.forgotten) this.knownModel ??= new Model(description.entities);
    return description;
  }

  model(): Model | Promise<Model> {
    return (
      this.knownModel ??
      (this.fetching ??= this.describe()
        .finally(() => (this.fetching = undefined))
        .then(() => this.model()))
    );
  }

  /** A fetched model shows what one user may use, so the next user needs another. */
  forgetModel(): void {
    this.forgotten++;
    if (!this.options.entities) this.knownModel = undefined;
  }

  announce(): void {
    for (const listener of this.listeners) queueMicrotask(listener);
  }
}
