import type { IncomingMessage } from 'node:http';

const CREDENTIALS = new Set(['authorization', 'proxy-authorization', 'cookie']);

/** A copy for the application. Credentials can be read by name, but logging or spreading the whole leaves them out. */
export function requestHeaders({ headers }: IncomingMessage): Readonly<Record<string, string | undefined>> {
  const copy: Record<string, string | undefined> = Object.create(null);
  for (const [name, value] of Object.entries(headers))
    Object.defineProperty(copy, name, { value: value?.toString(), enumerable: !CREDENTIALS.has(name) });
  return Object.freeze(copy);
}
