// What a URL asks of TLS. As in pg, and unlike libpq, TLS means a verified server unless the URL says otherwise.
import { existsSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import type { ConnectionOptions } from 'node:tls';
import { StartupError } from '../../startup-error.js';
import { isUntrusted, offersNoTls, wantsTls } from './connection-failure.js';
import type { DatabaseUrl, Host } from './database-url.js';

/** One way to reach a host. */
export interface Encryption {
  /** Reads the files anew, so that a renewed certificate needs no restart. False for plain text. */
  options(): ConnectionOptions | false;
  /** Whether to try it after the way before it failed like this. The first way has none. */
  follows?(failure: unknown): boolean;
}

type Verification = 'full' | 'authority' | 'none';
type Parameters = DatabaseUrl['parameters'];

/** Where OpenSSL finds the system's authorities on Debian, Red Hat, and macOS or Alpine. */
const SYSTEM_BUNDLES = ['/etc/ssl/certs/ca-certificates.crt', '/etc/pki/tls/certs/ca-bundle.crt', '/etc/ssl/cert.pem'];
const TLS_MODES = ['prefer', 'require', 'verify-ca', 'verify-full'];

const plain = (): false => false;

/** The ways to try, in order. */
export function encryptionsOf(
  { parameters }: DatabaseUrl,
  host: Host,
  env: NodeJS.ProcessEnv = process.env,
): [Encryption, ...Encryption[]] {
  const asked = verificationOf(parameters, env);
  if (asked === 'plain') return [{ options: plain }];
  const optionsWith = (authorities: string | undefined) => (): ConnectionOptions => ({
    ...(host.address && { host: host.name }),
    ...(host.address && !isIP(host.name) && { servername: host.name }),
    ...(asked === 'none' && { rejectUnauthorized: false }),
    ...(asked === 'authority' && { checkServerIdentity: () => undefined }),
    ...(parameters.ssl_min_protocol_version === 'TLSv1.3' && { minVersion: 'TLSv1.3' }),
    ca: read('sslrootcert', authorities),
    cert: read('sslcert', parameters.sslcert ?? existing(env.PGSSLCERT)),
    key: read('sslkey', parameters.sslkey ?? existing(env.PGSSLKEY)),
    crl: read('sslcrl', existing(parameters.sslcrl)),
    passphrase: parameters.sslpassword,
  });
  const [first, ...others] = authoritiesOf(parameters, env);
  const secure = optionsWith(first);
  const later: Encryption[] = others.map((file) => ({ options: optionsWith(file), follows: isUntrusted }));
  // Heroku's URLs, among others, say nothing of TLS though their servers insist on it.
  if (asked === undefined) return [{ options: plain }, { options: secure, follows: wantsTls }, ...later];
  // Elsewhere, falling back would let anyone on the way switch off a verification that was asked for.
  const mayFallBack = host.name.startsWith('/') || (parameters.sslmode === 'prefer' && asked === 'none');
  return [{ options: secure }, ...later, ...(mayFallBack ? [{ options: plain, follows: offersNoTls }] : [])];
}

/** Undefined when neither the URL nor the environment says anything. */
function verificationOf(parameters: Parameters, env: NodeJS.ProcessEnv): Verification | 'plain' | undefined {
  const { sslmode, ssl, sslrootcert, sslcert, sslkey, sslnegotiation, uselibpqcompat } = parameters;
  if (sslmode === 'disable') return 'plain';
  if (uselibpqcompat === 'true') {
    if (sslrootcert === 'system') return 'full';
    if (sslmode === 'prefer' || (sslmode === 'require' && !sslrootcert)) return 'none';
    if (sslmode === 'verify-ca' && !sslrootcert) {
      // Anyone can get a certificate from a public authority, so the name is all that tells servers apart.
      throw new StartupError(
        "With uselibpqcompat, sslmode=verify-ca checks no host name: name the server's CA file with sslrootcert in the database URL.",
      );
    }
    if (sslmode === 'require' || sslmode === 'verify-ca') return 'authority';
  } else if (sslmode === 'no-verify') return 'none';
  if (sslmode || sslrootcert || sslcert || sslkey) return 'full';
  if (ssl) return ssl === '0' || ssl === 'false' ? 'plain' : ssl === 'no-verify' ? 'none' : 'full';
  if (sslnegotiation === 'direct' || TLS_MODES.includes(env.PGSSLMODE ?? '')) return 'full';
  return env.PGSSLMODE === 'disable' ? 'plain' : env.PGSSLMODE === 'no-verify' ? 'none' : undefined;
}

/**
 * The files of authorities to try, where undefined stands for Node's own. A file in the URL is the only one.
 * One from the environment may be meant for another server, so it is trusted beside Node's.
 */
function authoritiesOf({ sslrootcert }: Parameters, env: NodeJS.ProcessEnv): Array<string | undefined> {
  if (sslrootcert && sslrootcert !== 'system') return [sslrootcert];
  const named = sslrootcert || env.PGSSLROOTCERT;
  const file =
    named === 'system'
      ? [env.SSL_CERT_FILE, ...SYSTEM_BUNDLES].find(existing)
      : named || existing(env.HOME && join(env.HOME, '.postgresql', 'root.crt'));
  return file ? [undefined, file] : [undefined];
}

const existing = (file: string | undefined): string | undefined => (file && existsSync(file) ? file : undefined);

function read(parameter: string, file: string | undefined): string | undefined {
  try {
    return file && readFileSync(file, 'utf8');
  } catch (error) {
    throw new StartupError(
      `The file ${file} cannot be read (${(error as NodeJS.ErrnoException).code}): correct ${parameter} in the database URL, or PG${parameter.toUpperCase()}.`,
    );
  }
}
