// Reads a URL as libpq does. pg's own parser knows one host, and leaves `%26` in a database's name undecoded.
import { userInfo } from 'node:os';
import { StartupError } from '../../startup-error.js';

export interface Host {
  /** A name, an address, or the folder of a Unix socket. */
  readonly name: string;
  readonly port: number;
  /** `hostaddr`: where to connect, while the certificate is checked against `name`. */
  readonly address?: string;
}

export interface DatabaseUrl {
  readonly hosts: readonly Host[];
  readonly user: string;
  /** Without one, pg looks at PGPASSWORD and ~/.pgpass for each connection. */
  readonly password: string | undefined;
  readonly database: string;
  /** Those with a value, decoded. */
  readonly parameters: Readonly<Record<string, string | undefined>>;
  /** Each spelling of the password, to keep out of messages. */
  readonly secrets: readonly string[];
}

const URL_PARTS = /^postgres(?:ql)?:\/\/(?:([^:/?#]*)(?::([^/?#]*))?@)?([^/?#@]*)(?:\/([^?#@]*))?(?:\?([^#]*))?#?$/i;
const HOST_PARTS = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/;

const malformed = (): StartupError =>
  new StartupError(
    'The database URL is malformed: write it as postgres://user:password@host:5432/database, and percent-encode any @ : / ? # in the password.',
  );

/** Never puts the text into its errors, since any part of a malformed URL may be the password. */
export function parseDatabaseUrl(given: string, env: NodeJS.ProcessEnv = process.env): DatabaseUrl {
  const text = escapeStrays(given.trim());
  const parts = URL_PARTS.exec(text);
  const [, user = '', password = '', authority = '', path = '', query = ''] = parts ?? [];
  // An @ before the first = is the end of a password with a bare ?.
  if (!parts || /^[^=]*@/.test(query)) throw malformed();
  const parameters = Object.fromEntries([...new URLSearchParams(query)].filter(([, value]) => value !== ''));
  if (parameters.service && !authority && !parameters.host) {
    throw new StartupError(
      "The database URL names a service, but pg_service.conf is not read: put the service's host, user and database in the URL.",
    );
  }
  const name = parameters.user || decode(user) || env.PGUSER || env.USER || env.USERNAME || accountName();
  const secret = parameters.password || decode(password) || undefined;
  return {
    hosts: hostsOf(authority, parameters, env),
    user: name,
    password: secret,
    database: decode(path) || parameters.dbname || env.PGDATABASE || name,
    parameters,
    secrets: [password, secret, parameters.sslpassword, env.PGPASSWORD].flatMap((text) => text || []),
  };
}

/** libpq refuses a URL with a space or a stray %. pg takes it as not encoded, but for escapes of two digits. */
const escapeStrays = (text: string): string =>
  / |%[\da-f]?[^\da-f]/i.test(text) ? text.replace(/%(?!\d\d)/g, '%25') : text;

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw malformed();
  }
}

function accountName(): string {
  try {
    return userInfo().username;
  } catch {
    // A container's user may have no name.
    throw new StartupError('The database URL names no user: write it as postgres://user:password@host:5432/database.');
  }
}

function hostsOf(authority: string, parameters: DatabaseUrl['parameters'], env: NodeJS.ProcessEnv): Host[] {
  const written = authority.split(',').map((host) => {
    const parts = HOST_PARTS.exec(host);
    if (!parts) throw malformed();
    return { name: decode(parts[1] ?? parts[2] ?? ''), port: parts[3] ?? '' };
  });
  const listOf = (...choices: Array<string | undefined>): string[] => (choices.find(Boolean) ?? '').split(',');
  const addresses = listOf(parameters.hostaddr);
  const names = listOf(parameters.host, written.map(({ name }) => name).join(), parameters.hostaddr, env.PGHOST);
  const ownPorts = written.some(({ port }) => port) ? written.map(({ port }) => port).join() : undefined;
  const ports = listOf(parameters.port, ownPorts, env.PGPORT);
  if ((ports.length > 1 && ports.length !== names.length) || (addresses[0] && addresses.length !== names.length)) {
    throw new StartupError(
      `The database URL names ${names.length} hosts: give one port for all or one for each, and any hostaddr for each.`,
    );
  }
  return names.map((name, index) => {
    const port = Number((ports[index] ?? ports[0]) || 5432);
    if (!Number.isInteger(port) || port < 1 || port > 65_535) throw malformed();
    return { name: name || 'localhost', port, address: addresses[index] || undefined };
  });
}
