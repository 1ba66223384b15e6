import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { createLocalJWKSet, createRemoteJWKSet, errors, type JSONWebKeySet, type JWTVerifyGetKey } from 'jose';
import { TierwireError } from '../../shared/errors.js';
import type { JwtSettings } from '../config/security-schema.js';
import type { Settings } from '../config/settings.js';
import { settingsError } from '../config/settings-error.js';
import type { LoginLog } from './provider.js';

const fileFreshFor = 60_000;
/** Anyone can make up a token, so this is how often they can have us ask the issuer. */
const reloadEvery = 1000;

export interface Keys {
  /** Finds the key for a token. */
  readonly find: JWTVerifyGetKey;
  /** Reads the keys again, since the issuer may have rotated them. A secret has none. */
  reload?(): Promise<void>;
}

async function readKeyFile(path: string): Promise<JWTVerifyGetKey> {
  const text = await readFile(path, 'utf8');
  try {
    return createLocalJWKSet(JSON.parse(text.replace(/^\uFEFF/, '')) as JSONWebKeySet);
  } catch {
    throw new Error(`${path} does not hold a key set, { "keys": [ … ] }`);
  }
}

async function keysFromFile(path: string, settings: Settings): Promise<Required<Keys>> {
  let keys = await readKeyFile(path).catch((error: Error) => {
    throw settingsError(settings, ['security', 'login', 'jwt', 'jwks'], `cannot be read: ${error.message}`);
  });
  let readAt = performance.now();
  const reload = async (): Promise<void> => {
    keys = await readKeyFile(path);
    readAt = performance.now();
  };
  return {
    async find(header, token) {
      if (performance.now() - readAt > fileFreshFor) await reload();
      return keys(header, token);
    },
    reload,
  };
}

function keysFromUrl(url: string): Required<Keys> {
  // jose's own reloading refuses a new key while it cools down. `spacedOut` waits instead.
  const find = createRemoteJWKSet(new URL(url), { cooldownDuration: Number.POSITIVE_INFINITY });
  return { find, reload: find.reload };
}

/** Those who ask too soon after the last run wait for the next, and share it. */
function spacedOut(run: () => Promise<void>): () => Promise<void> {
  let due = 0;
  let next: Promise<void> | undefined;
  return () =>
    (next ??= sleep(Math.max(0, due - performance.now())).then(() => {
      next = undefined;
      due = performance.now() + reloadEvery;
      return run();
    }));
}

/** Keys that cannot be had are an outage, which must not look like a bad token. */
export async function loadKeys({ secret, jwks = '' }: JwtSettings, settings: Settings, log: LoginLog): Promise<Keys> {
  if (secret !== undefined) {
    const key = new TextEncoder().encode(secret);
    return { find: () => key };
  }
  const keys = jwks.includes('://') ? keysFromUrl(jwks) : await keysFromFile(jwks, settings);
  const unavailable = (error: unknown): never => {
    if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys) throw error;
    const cause = error instanceof Error ? error.message.replaceAll(jwks, 'the key set') : 'unknown';
    log.warn({ cause }, 'The keys of security.login.jwt.jwks could not be loaded');
    throw new TierwireError('UNAVAILABLE', "The token cannot be checked, as its issuer's keys are unavailable.");
  };
  return {
    find: (header, token) => Promise.resolve(keys.find(header, token)).catch(unavailable),
    reload: spacedOut(() => keys.reload().catch(unavailable)),
  };
}
