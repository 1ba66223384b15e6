import { resolve } from 'node:path';
import { parseAddressPattern } from './address-pattern.js';
import { BadValue, readText, scalar, textAs } from './values.js';

export function filePath(baseDir: string) {
  return textAs('a path', (path) => {
    if (path.includes('\n')) throw new BadValue('expected the path of a file, not its contents');
    // A file written on Windows has to work where it is deployed.
    return resolve(baseDir, path.replaceAll('\\', '/'));
  });
}

function readRoute(path: string): string {
  const segments = path.split('/').filter((segment) => segment !== '');
  if (!segments.every((segment) => /^[\w.~-]+$/.test(segment) && !/^\.+$/.test(segment))) {
    throw new BadValue('expected a URL path of letters, digits and . _ ~ -, such as /api/v1');
  }
  return segments.map((segment) => `/${segment}`).join('');
}

export const basePath = scalar<string>({ type: 'string' }, (value) =>
  value === '' || value === null ? '' : readRoute(readText(value, 'a URL path')),
);

export const route = textAs('a URL path', (path) => {
  const result = readRoute(path);
  if (result === '') throw new BadValue('expected a path below the root, such as /gateway');
  return result;
});

export const listenHost = textAs('an address or host name', (host) => {
  const bare = host.replace(/^\[(.*)\]$/, '$1');
  if (!/^[\w.:%-]+$/.test(bare) || bare.split(':').length === 2) {
    throw new BadValue('expected an address or host name alone, without a scheme or port');
  }
  return bare;
});

export const origin = textAs('an origin', (given) => {
  if (given === '*') return given;
  const url = URL.canParse(given) ? new URL(given) : undefined;
  if (!url?.host || url.host.includes('*') || url.pathname.length > 1 || url.search || url.hash || url.username) {
    throw new BadValue('expected "*" or an origin with no path or wildcard, such as https://app.example.com');
  }
  return `${url.protocol}//${url.host}`;
});

export const databaseUrl = scalar<string>({ type: 'string' }, (value) => {
  if (value === null || (typeof value === 'string' && value.trim() === '')) {
    throw new BadValue('is given but empty; give a PostgreSQL URL or remove the key');
  }
  const url = readText(value, 'a PostgreSQL URL');
  if (!/^postgres(ql)?:\/\//i.test(url)) {
    throw new BadValue('expected a URL such as postgres://user:password@host:5432/database');
  }
  return url;
});

export function addressPattern(options: { hostNames: boolean }) {
  return textAs('an address pattern', (given) => {
    const pattern = parseAddressPattern(given);
    if (pattern.kind === 'invalid') throw new BadValue(`${JSON.stringify(given.slice(0, 80))} ${pattern.cause}`);
    if (pattern.kind === 'host' && !options.hostNames) throw new BadValue('expected an address, not a host name');
    return given;
  });
}
