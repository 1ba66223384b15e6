import * as z from 'zod';
import type { LoginModule } from '../auth/login-module.js';
import { constraintSchema, filter } from './access-schema.js';
import { filePath } from './locations.js';
import {
  BadValue,
  choice,
  integer,
  lifetime,
  list,
  mapping,
  mismatch,
  named,
  scalar,
  section,
  shorthand,
  text,
  textAs,
  timeoutOrZero,
} from './values.js';

export const secretAlgorithms = ['HS256', 'HS384', 'HS512'] as const;
export const keyAlgorithms = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'Ed25519',
] as const;

const secret = scalar<string>({ type: 'string' }, (value) => {
  if (typeof value !== 'string') throw new BadValue(mismatch('text in quotes', value));
  if (Buffer.byteLength(value) < 32) throw new BadValue('must have at least 32 bytes, or it can be guessed offline');
  return value;
});

function keySet(baseDir: string) {
  return textAs('a URL or a path', (given) => {
    if (!given.includes('://')) return filePath(baseDir).safeParse(given).data ?? refuseKeySet();
    const url = URL.canParse(given) ? new URL(given) : refuseKeySet();
    const local = url.protocol === 'http:' && /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname);
    return url.protocol === 'https:' || local ? url.href : refuseKeySet();
  });
}

function refuseKeySet(): never {
  throw new BadValue('expected an https URL (http only on loopback) or the path of a file');
}

function jwtSchema(baseDir: string) {
  return mapping({
    secret: secret.optional().describe('The shared secret of HMAC tokens, at least 32 bytes.'),
    jwks: keySet(baseDir).optional().describe("The URL or file of the issuer's public keys."),
    issuer: list(text, { filled: true }).optional().describe('Accepted values of `iss`.'),
    audience: list(text, { filled: true })
      .optional()
      .describe('Accepted values of `aud`. A `jwks` URL needs this or `clientId`.'),
    clientId: list(text, { filled: true }).optional().describe('Accepted values of `client_id`, or else of `azp`.'),
    algorithms: list(choice('algorithm', [...secretAlgorithms, ...keyAlgorithms]), { commas: 'split', filled: true })
      .optional()
      .describe('Accepted algorithms; by default all that fit the kind of key.'),
    claims: section(named(text)).describe(
      "For each of the user's claims, its path in the token. `id` is `sub` and `roles` is `roles` by default.",
    ),
    clockTolerance: timeoutOrZero.default(5000).describe("How far the issuer's clock may differ from ours."),
  }).check((context) => {
    const { secret, jwks, audience, clientId, algorithms } = context.value;
    const refuse = (message: string, ...path: string[]) =>
      context.issues.push({ code: 'custom', message, path, input: undefined });
    if ((secret === undefined) === (jwks === undefined)) refuse('needs exactly one of secret and jwks');
    else if (algorithms?.some((name) => name.startsWith('HS') !== (secret !== undefined))) {
      refuse('HS256, HS384 and HS512 go with a secret, and the others with jwks', 'algorithms');
    }
    if (jwks?.includes('://') && !audience && !clientId) {
      refuse('needs an audience or a clientId, or tokens that the issuer made for other applications would pass');
    }
  });
}

function loginSchema(baseDir: string) {
  const module = scalar<string | LoginModule>({ type: 'string' }, (value) => {
    if (typeof (value as Partial<LoginModule> | null)?.authenticate === 'function') return value as LoginModule;
    const path = filePath(baseDir).safeParse(value).data;
    if (path === undefined) throw new BadValue(mismatch('a path, or an object with authenticate()', value));
    return path;
  });
  const kinds = mapping({
    builtin: z.literal(true, 'expected true').optional().describe('Users are kept in PostgreSQL.'),
    jwt: jwtSchema(baseDir).optional().describe('Callers bring tokens from an identity provider.'),
    module: module.optional().describe('A module whose default export checks names and passwords.'),
  }).refine(
    (login) => Object.values(login).filter(Boolean).length === 1,
    'expected exactly one of builtin, jwt and module',
  );
  return shorthand<'builtin', typeof kinds>(kinds, [{ const: 'builtin' }], (value) => {
    if (typeof value !== 'string') return value;
    const given = value.trim();
    if (given.toLowerCase() === 'builtin') return { builtin: true };
    if (given === 'jwt' || given === 'module') throw new BadValue(`needs its settings, as in { ${given}: … }`);
    throw new BadValue('unknown kind of login', { given, known: ['builtin', 'jwt', 'module'] });
  });
}

const cookieName = textAs('a cookie name', (name) => {
  if (!/^[\w.-]+$/.test(name)) throw new BadValue('expected a name of letters, digits and . _ -');
  return name;
});

export function securitySchema(baseDir: string) {
  return mapping({
    login: loginSchema(baseDir).optional().describe('How callers sign in. Without it, everyone is anonymous.'),
    constraints: section(named(constraintSchema)).describe(
      'Named rules about callers. Built in: public, authenticated, nobody.',
    ),
    memberships: section(
      named(
        mapping({
          entity: text.describe('The entity with one row for each user and organisation.'),
          user: text.describe("Its field that holds the user's id."),
          of: text.describe('Its field that names the organisation.'),
          role: text.optional().describe('Its field that holds the role, or a list of roles.'),
          where: filter.optional().describe('Only these of its rows count.'),
        }),
      ),
    ).describe('Roles that hold within one organisation. Rules name them as `$member.<name>.<role>`.'),
    loginLifetime: lifetime.default(12 * 3_600_000).describe('How long a login lasts.'),
    cookie: section(
      mapping({
        name: cookieName.default('tierwire_login').describe("The cookie's name."),
        sameSite: choice('SameSite value', ['strict', 'lax', 'none'])
          .default('lax')
          .describe('`none` lets pages of another site in `server.cors.origins` use it, over TLS.'),
      }),
    ).describe("The HttpOnly cookie that holds a browser's login."),
    throttle: section(
      mapping({
        perName: integer().default(10).describe('Wrong passwords for one name in a window.'),
        perAddress: integer().default(100).describe('Wrong passwords from one address in a window.'),
        window: lifetime.default(15 * 60_000).describe('How long wrong passwords are counted.'),
      }),
    ).describe('Limits on guessing passwords, shared by all nodes.'),
  });
}

export type JwtSettings = z.output<ReturnType<typeof jwtSchema>>;
