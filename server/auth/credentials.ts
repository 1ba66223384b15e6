import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { hasCode } from '../../shared/errors.js';
import type { RequestHeader } from '../../shared/wire/envelope.js';
import type { Settings } from '../config/settings.js';
import type { User } from '../access/caller.js';
import { isListedOrigin, isSameOrigin, isTrustedOrigin } from '../access/constraints/origin.js';
import type { Peer } from '../access/constraints/peer.js';
import type { Login, Logins } from './logins.js';
import { unauthenticated } from './provider.js';

export interface Identity {
  user: User | null;
  /** Absent for HTTP Basic. */
  token?: string;
}

const anonymous: Identity = Object.freeze({ user: null });

function readAuthorization(header: string): { token: string } | { name: string; password: string } {
  const [, scheme = '', value = ''] = /^(bearer|basic) +(\S+)$/i.exec(header.trim()) ?? [];
  if (scheme === '')
    throw unauthenticated('The Authorization header must be "Bearer <token>" or "Basic <credentials>".');
  if (scheme.toLowerCase() === 'bearer') return { token: value };
  const bytes = Buffer.from(value, 'base64');
  // Python's requests and many Windows programs send Latin-1.
  const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  const colon = text.indexOf(':');
  if (colon < 0) throw unauthenticated('Basic credentials must be name:password in base64.');
  return { name: text.slice(0, colon), password: text.slice(colon + 1) };
}

/** Browsers attach the cookie to any page's request. This says whether the page is one that may use it. */
export function mayUseCookie(request: IncomingMessage, peer: Peer, settings: Settings): boolean {
  const { origin, 'sec-fetch-site': site } = request.headers;
  if (isListedOrigin(request, settings)) {
    // WebSockets know nothing of CORS, so the browser cannot be left to enforce `credentials`.
    if (settings.server.cors.credentials || site === 'same-origin') return true;
  }
  if (peer.secure && origin?.startsWith('http:')) return false;
  return isSameOrigin(request) && (site === undefined || site === 'same-origin' || site === 'none');
}

/** The token in the login cookie, if the request may use it. */
function readCookie(request: IncomingMessage, peer: Peer, settings: Settings): string | undefined {
  const prefix = `${settings.security.cookie.name}=`;
  const pair = request.headers.cookie?.split(';').find((part) => part.trimStart().startsWith(prefix));
  return pair && mayUseCookie(request, peer, settings) ? pair.trim().slice(prefix.length) || undefined : undefined;
}

/** The Set-Cookie value that stores a login or, given null, removes it. */
export function loginCookie(login: Pick<Login, 'token' | 'expiresAt'> | null, peer: Peer, settings: Settings): string {
  const { name, sameSite } = settings.security.cookie;
  const seconds = login ? Math.max(0, Math.ceil((login.expiresAt.getTime() - Date.now()) / 1000)) : 0;
  return [
    `${name}=${encodeURIComponent(login?.token ?? '')}`,
    `Path=${settings.server.basePath || '/'}`,
    `Max-Age=${seconds}`,
    'HttpOnly',
    `SameSite=${{ strict: 'Strict', lax: 'Lax', none: 'None' }[sameSite]}`,
    // Browsers drop a SameSite=None cookie that is not Secure.
    ...(peer.secure || sameSite === 'none' ? ['Secure'] : []),
  ].join('; ');
}

function identify(user: User | Promise<User>, token?: string): Identity | Promise<Identity> {
  return user instanceof Promise ? user.then((found) => ({ user: found, token })) : { user, token };
}

/** A cookie that has ended must not stand in the way of signing in again. */
function ignoreStale(error: unknown): Identity {
  if (hasCode(error, 'UNAUTHENTICATED')) return anonymous;
  throw error;
}

/** Who sent the request. Answers, or throws, at once when there are no credentials or the user is cached. */
export function authenticateRequest(
  request: IncomingMessage,
  peer: Peer,
  logins: Logins,
  settings: Settings,
  counts: Pick<RequestHeader, 'cookie' | 'basic'> = {},
): Identity | Promise<Identity> {
  const { authorization } = request.headers;
  // A browser also adds a proxy's Digest or Negotiate by itself, but never a bearer token.
  if (authorization && (counts.basic !== false || /^\s*bearer/i.test(authorization))) {
    const given = readAuthorization(authorization);
    if ('token' in given) return identify(logins.verifyToken(given.token, peer), given.token);
    // A browser that was once asked for a password repeats it, like a cookie, on any page's behalf.
    if (!isTrustedOrigin(request, settings))
      throw unauthenticated('Pages of other origins cannot use HTTP Basic. Send a bearer token.');
    return identify(logins.verifyBasic(given.name, given.password, peer));
  }
  const token = counts.cookie === false ? undefined : readCookie(request, peer, settings);
  if (token === undefined) return anonymous;
  try {
    const identity = identify(logins.verifyToken(token, peer), token);
    return identity instanceof Promise ? identity.catch(ignoreStale) : identity;
  } catch (error) {
    return ignoreStale(error);
  }
}
