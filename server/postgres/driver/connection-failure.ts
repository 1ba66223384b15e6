import pg from 'pg';
import type { DatabaseUrl, Host } from './database-url.js';

const UNTRUSTED = /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)|CERT_SIGNATURE_FAILURE|CERT_UNTRUSTED/;

/** A name with several addresses fails once for each. */
function partsOf(error: unknown): { code: string; message: string } {
  const cause: unknown = error instanceof AggregateError ? error.errors[0] : error;
  if (!(cause instanceof Error)) return { code: '', message: String(cause) };
  return { code: 'code' in cause ? String(cause.code) : '', message: cause.message };
}

/** No trusted authority has signed the server's certificate. */
export const isUntrusted = (error: unknown): boolean => UNTRUSTED.test(partsOf(error).code);

export const offersNoTls = (error: unknown): boolean => /does not support SSL/.test(partsOf(error).message);

/** The refusal may be for want of TLS. pg_hba.conf's has a code; poolers and proxies have only words. */
export const wantsTls = (error: unknown): boolean =>
  error instanceof pg.DatabaseError && (error.code === '28000' || /ssl|tls|insecure/i.test(error.message));

/** Turns a failure to connect into one sentence that says what to do. It never holds the password. */
export function describeConnectionFailure(error: unknown, url: DatabaseUrl, host: Host): string {
  const { code, message } = partsOf(error);
  const reason = url.secrets.reduce((text, secret) => text.replaceAll(secret, '***'), message).replace(/\s+/g, ' ');
  const address = addressOf(host);
  const server = `PostgreSQL at ${address}`;
  const user = `the user "${url.user}"`;
  const database = `"${url.database}"`;

  switch (code) {
    case 'ECONNREFUSED':
      return `Nothing is listening at ${address}: start PostgreSQL there, or correct the host and port in the database URL.`;
    case 'ENOENT':
      return `There is no socket for ${server}: start PostgreSQL there, or correct the folder and port in the database URL.`;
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
    case 'ERR_TLS_CERT_ALTNAME_INVALID':
      return `The certificate of ${server} is for another name (${reason}): use that name as the host, or check only who signed it, with sslmode=verify-ca&sslrootcert=FILE&uselibpqcompat=true in the database URL.`;
    case 'CERT_HAS_EXPIRED':
    case 'CERT_NOT_YET_VALID':
    case 'CERT_REVOKED':
      return `The certificate of ${server} is not valid now (${reason}): renew it, or correct this machine's clock.`;
  }
  if (/client password must be/.test(message)) {
    return `${server} asks for a password: add the password of ${user} to the database URL.`;
  }
  if (offersNoTls(error)) {
    return `${server} does not offer TLS: turn TLS on there, or set sslmode=disable in the database URL.`;
  }
  if (isUntrusted(error)) {
    return `No trusted authority signed the certificate of ${server} (${reason}), which is checked in every sslmode: name your provider's CA file with sslrootcert in the database URL or with PGSSLROOTCERT, or set sslmode=no-verify to encrypt without knowing who answers.`;
  }
  if (code.startsWith('ERR_OSSL')) {
    return `The certificate or key for ${server} cannot be used (${reason}): check sslcert, sslkey and sslpassword in the database URL.`;
  }
  if (/CERT|SSL|TLS|SIGNATURE/.test(code)) {
    return `TLS to ${server} failed (${reason}): check sslrootcert, sslcert, sslkey and sslnegotiation in the database URL.`;
  }
  if (/unsupported startup parameter/.test(message)) {
    return `The pooler at ${address} refused a setting (${reason}): take it out of the database URL, and set it with ALTER ROLE.`;
  }
  if (code === 'ETIMEDOUT' || /timeout/i.test(message)) {
    return `${server} did not answer in time: check the host and port in the database URL, and any firewall on the way.`;
  }
  return `Could not connect to ${server} (${reason}): check the database URL, and that PostgreSQL is running there.`;
}

export function addressOf({ name, address = name, port }: Host): string {
  return address.includes(':') ? `[${address}]:${port}` : `${address}:${port}`;
}
