// Every connection to PostgreSQL is made here, so that a URL means the same to each of them.
import { randomInt } from 'node:crypto';
import pg from 'pg';
import { StartupError } from '../../startup-error.js';
import { addressOf, describeConnectionFailure, offersNoTls, wantsTls } from './connection-failure.js';
import { type DatabaseUrl, type Host, parseDatabaseUrl } from './database-url.js';
import { type Encryption, encryptionsOf } from './encryption.js';
import { hasRole, rolesOf, type ServerRole } from './server-role.js';

const CONNECT_TIMEOUT_MS = 10_000;

/** The parameters that pg acts on itself. */
const PASSED_ON = [
  'application_name',
  'fallback_application_name',
  'options',
  'statement_timeout',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
  'query_timeout',
  'sslnegotiation',
];

export type ClientClass = new (config?: pg.ClientConfig) => pg.Client;

export interface DialConfig extends pg.ClientConfig {
  Client?: ClientClass;
}

/** One of a URL's hosts, and a way to it. */
interface Route {
  readonly host: Host;
  readonly encryption: Encryption;
  readonly role: ServerRole;
}

/** By URL, so that a host that does not answer is waited for once, and not by every pool and command. */
const lastReached = new Map<string, string>();

/** Finds the way to the server that a URL means. */
export class Dialer {
  /** The one that worked last, or else the one to try first. */
  route: Route;
  private readonly url: DatabaseUrl;
  private readonly hosts: Host[] = [];
  private readonly roles: readonly [ServerRole, ...ServerRole[]];

  constructor(private readonly text: string) {
    const url = (this.url = parseDatabaseUrl(text));
    const shuffles = url.parameters.load_balance_hosts === 'random';
    for (const [index, host] of url.hosts.entries())
      this.hosts.splice(shuffles ? randomInt(index + 1) : index, 0, host);
    this.roles = rolesOf(url);
    const host = this.hosts.find((host) => addressOf(host) === lastReached.get(text)) ?? (this.hosts[0] as Host);
    this.route = { host, encryption: encryptionsOf(url, host)[0], role: this.roles[0] };
  }

  /** No server was in the role that the URL prefers, though one may be by now. */
  get isSecondBest(): boolean {
    return this.route.role !== this.roles[0];
  }

  /** Whether `dial` has anything else to try, now that the current route has failed like this. */
  hasAlternativeAfter(failure: unknown): boolean {
    const { host, encryption } = this.route;
    if (this.hosts.length > 1 || encryption.follows) return true;
    return encryptionsOf(this.url, host).some((other) => other.follows?.(failure));
  }

  explain(failure: unknown): StartupError {
    if (failure instanceof StartupError) return failure;
    return new StartupError(describeConnectionFailure(failure, this.url, this.route.host));
  }

  /** pg's settings for the current route. The URL's parameters win over `defaults`. */
  config(defaults: pg.ClientConfig = {}, { host, encryption }: Route = this.route): pg.ClientConfig {
    const { user, password, database, parameters } = this.url;
    const seconds = Number(parameters.connect_timeout);
    return {
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      ...defaults,
      ...Object.fromEntries(PASSED_ON.flatMap((name) => (parameters[name] ? [[name, parameters[name]]] : []))),
      ...(seconds > 0 && { connectionTimeoutMillis: Math.min(seconds, 3600) * 1000 }),
      host: host.address ?? host.name,
      port: host.port,
      user,
      password,
      database,
      ssl: encryption.options(),
      enableChannelBinding: parameters.channel_binding === 'require',
    };
  }

  /** Tries each host until one will do. Otherwise it throws a `StartupError` that says what to do about each. */
  async dial(defaults: DialConfig = {}): Promise<pg.Client> {
    const failures = new Map<Host, string>();
    const hosts = new Set([this.route.host, ...this.hosts]);
    for (const role of this.roles) {
      for (const host of hosts) {
        const outcome = await this.reach(host, role, defaults);
        if (outcome instanceof pg.Client) return outcome;
        if (outcome.length) hosts.delete(host);
        const sentences = new Set(outcome.map((failure) => describeConnectionFailure(failure, this.url, host)));
        const otherRole = `PostgreSQL at ${addressOf(host)} is not ${role}, as target_session_attrs asks.`;
        failures.set(host, [...sentences].join(' ') || otherRole);
      }
    }
    throw new StartupError([...failures.values()].join(' '));
  }

  /** A connection, or the failures worth telling. There are none when the server is only in another role. */
  private async reach(host: Host, role: ServerRole, config: DialConfig): Promise<pg.Client | unknown[]> {
    const { Client = pg.Client, ...defaults } = config;
    let failures: unknown[] = [];
    for (const encryption of encryptionsOf(this.url, host)) {
      if (encryption.follows && !encryption.follows(failures.at(-1))) continue;
      const route = { host, encryption, role };
      const client = new Client(this.config(defaults, route));
      // A lost connection fails the next query; unheard, the event would end the process.
      client.on('error', () => {});
      try {
        await client.connect();
        if (!(await hasRole(client, role))) return await client.end().then(() => []);
        this.route = route;
        if (this.hosts.length > 1) lastReached.set(this.text, addressOf(host));
        return client;
      } catch (error) {
        client.connection.stream.destroy();
        // TLS may be only a guess at why the server refused, so its refusal stands until it gives another.
        if (error instanceof pg.DatabaseError || !failures.length) failures = [error];
        else if (!offersNoTls(error)) failures = [...failures.filter(wantsTls), error];
      }
    }
    return failures;
  }
}
