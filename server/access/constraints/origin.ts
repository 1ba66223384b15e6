import type { IncomingMessage } from 'node:http';
import type { TLSSocket } from 'node:tls';
import type { Settings } from '../../config/settings.js';
import { parseAddress } from '../../config/address.js';

function parseUrl(text: string): URL | undefined {
  return URL.canParse(text) ? new URL(text) : undefined;
}

/** Whether `server.cors.origins` names the request's origin. The wildcard does not count. */
export function isListedOrigin({ headers: { origin } }: IncomingMessage, settings: Settings): boolean {
  return origin !== undefined && origin !== '*' && settings.server.cors.origins.includes(origin);
}

/** False for a request that a page of another, unlisted origin made a browser send. */
export function isTrustedOrigin(request: IncomingMessage, settings: Settings): boolean {
  return isListedOrigin(request, settings) || isSameOrigin(request);
}

/** True also when there is no Origin header, as from a program that is not a browser. */
export function isSameOrigin(request: IncomingMessage): boolean {
  const { origin, host } = request.headers;
  if (origin === undefined) return true;
  const page = parseUrl(origin);
  if (host === undefined || page?.origin !== origin) return false;
  // A proxy may have ended TLS, so an https page fits a plain socket; an http page never fits an encrypted one.
  if (page.protocol !== 'https:' && (request.socket as Partial<TLSSocket>).encrypted) return false;
  return parseUrl(`${page.protocol}//${host}`)?.href === page.href;
}

/** Takes a name or an address, with or without a port. */
export function isLoopbackHost(host: string): boolean {
  const bare = host.replace(/^\[(.*)\](?::\d+)?$|^([^:]*):\d+$/, '$1$2');
  const address = parseAddress(bare);
  if (!address) return /^localhost\.?$/i.test(bare);
  return address.bits === 32 ? address.value >> 24n === 127n : address.value === 1n;
}

/** Keeps out other sites' pages, including those whose own name has been made to resolve to this machine. */
export function isLoopbackRequest({ headers: { host, origin } }: IncomingMessage): boolean {
  if (host === undefined || !isLoopbackHost(host)) return false;
  return origin === undefined || isLoopbackHost(parseUrl(origin)?.host ?? '');
}
