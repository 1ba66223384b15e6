import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';

interface Asset {
  type: string;
  etag: string;
  bytes: Buffer;
}

const types = new Map([
  ['console.js', 'text/javascript; charset=utf-8'],
  ['console.css', 'text/css; charset=utf-8'],
  ['icon.svg', 'image/svg+xml'],
]);

const folder = new URL(
  import.meta.url.endsWith('.ts') ? '../../../dist/console/' : '../../../console/',
  import.meta.url,
);
const loaded = new Map<string, Asset>();

/** Undefined for a name that is no asset, and for one that has not been built. */
export async function readAsset(name: string): Promise<Asset | undefined> {
  const type = types.get(name);
  if (!type || loaded.has(name)) return loaded.get(name);
  const bytes = await readFile(new URL(name, folder)).catch(() => undefined);
  if (!bytes) return undefined;
  const etag = `W/"${createHash('sha256').update(bytes).digest('base64url')}"`;
  loaded.set(name, { type, etag, bytes });
  return loaded.get(name);
}
