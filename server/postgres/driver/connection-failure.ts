import { StartupError } from '../../startup-error.js';

const EXAMPLE_URL = 'postgres://user:password@host:5432/database';

interface Target {
  address: string;
  user: string;
  database: string;
  secrets: string[];
}

/** Turns a failure to connect into one sentence that says what to do. It never holds the password. */
export function explainConnectionFailure(error: unknown, url: string): StartupError {
  if (error instanceof StartupError) return error;
  const target = targetOf(url);
  if (target) return new StartupError(sentenceFor(error, target));
  return new StartupError(
    `The database URL is malformed: write it as ${EXAMPLE_URL}, and percent-encode any @ : / ? # in the password.`,
  );
}

/** Stops at a malformed URL, of which the driver would make a guess and connect to that. */
export function checkDatabaseUrl(url: string): void {
  if (!targetOf(url)) throw explainConnectionFailure(undefined, url);
}

function sentenceFor(error: unknown, { address, user, database, secrets }: Target): string {
  const cause: unknown = error instanceof AggregateError ? error.errors[0] : error;
  const code = cause instanceof Error && 'code' in cause ? String(cause.code) : '';
  const message = cause instanceof Error ? cause.message : String(cause);
  const reason = secrets.reduce((text, secret) => text.replaceAll(secret, '***'), message).replace(/\s+/g, ' ');
  const server = `PostgreSQL at ${address}`;

  switch (code) {
    case 'ECONNREFUSED':
      return `Nothing is listening at ${address}: start PostgreSQL there, or correct the host and port in the database URL.`;
    case 'ENOTFOUND':
    case 'EAI_AGAIN':
      return `The database host of ${address} was not found: correct its name in the database URL.`;
    case 'EHOSTUNREACH':
    case 'ENETUNREACH':
      return `There is no route to ${server}: check the network and the host in the database URL.`;
    case '28P01':
      return `${server} refused the password of ${user}: correct the user and password in the database URL.`;
    case '28000':
      return `${server} does not admit ${user} (${reason}): check the user, sslmode and the server's pg_hba.conf.`;
    case '3D000':
      return `${server} has no database ${database}: create it, or correct its name in the database URL.`;
    case '42501':
      return `${server} does not let ${user} use the database ${database}: grant CONNECT on it.`;
    case '53300':
      return `${server} has no connection to spare: close some, or raise its max_connections.`;
    case '57P03':
      return `${server} is starting or stopping: try again in a moment.`;
  }
  if (/client password must be/.test(message)) {
    return `${server} asks for a password: add the password of ${user} to the database URL.`;
  }
  if (/does not support SSL/.test(message)) {
    return `${server} does not offer TLS: turn TLS on there, or set sslmode=disable in the database URL.`;
  }
  if (/CERT|SSL|TLS|SIGNATURE/.test(code)) {
    return `TLS to ${server} failed (${reason}): check the host name, and name the server's CA file with sslrootcert in the database URL.`;
  }
  if (code === 'ETIMEDOUT' || /timeout/i.test(message)) {
    return `${server} did not answer in time: check the host and port in the database URL, and any firewall on the way.`;
  }
  return `Could not connect to ${server} (${reason}): check the database URL, and that PostgreSQL is running there.`;
}

function targetOf(text: string): Target | undefined {
  if (!/^postgres(ql)?:\/\//i.test(text)) return undefined;
  // `postgres://user@/db?host=/run/postgresql` is valid for the driver, though not for URL.
  const url = URL.parse(text) ?? URL.parse(text.replace('@/', '@localhost/'));
  // An @ in the path or a fragment is the rest of a password with a bare / or #, which must not be echoed.
  if (!url || url.hash || url.pathname.includes('@') || /^[^=]*@/.test(url.search)) return undefined;
  const { searchParams } = url;
  const host = searchParams.get('host') || decode(url.hostname) || process.env.PGHOST || 'localhost';
  const port = searchParams.get('port') || url.port || process.env.PGPORT || '5432';
  const user = searchParams.get('user') || decode(url.username);
  const database = decode(url.pathname.slice(1)) || user;
  return {
    address: `${host}:${port}`,
    user: user ? `the user "${user}"` : 'the default user',
    database: database ? `"${database}"` : 'of the default name',
    secrets: [url.password, decode(url.password), searchParams.get('password') ?? ''].filter(Boolean),
  };
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
