import { readFile } from 'node:fs/promises';
import { createLocalJWKSet, createRemoteJWKSet, errors, type JSONWebKeySet, type JWTVerifyGetKey } from 'jose';
import { TierwireError } from '../../shared/errors.js';
import type { JwtSettings } from '../config/security-schema.js';
import type { Settings } from '../config/settings.js';
import { settingsError } from '../config/settings-error.js';
import type { LoginLog } from './provider.js';

const fileFreshFor = 60_000;

async function readKeyFile(path: string): Promise<JWTVerifyGetKey> {
  const text = await readFile(path, 'utf8');
  try {
    return createLocalJWKSet(JSON.parse(text.replace(/^\uFEFF/, '')) as JSONWebKeySet);
  } catch {
    throw new Error(`${path} does not hold a key set, { "keys": [ … ] }`);
  }
}

async function keysFromFile(path: string, settings: Settings): Promise<JWTVerifyGetKey> {
  let keys = await readKeyFile(path).catch((error: Error) => {
    throw settingsError(settings, ['security', 'login', 'jwt', 'jwks'], `cannot be read: ${error.message}`);
  });
  let readAt = performance.now();
  return async (header, token) => {
    if (performance.now() - readAt > fileFreshFor) {
      keys = await readKeyFile(path);
      readAt = performance.now();
    }
    return keys(header, token);
  };
}

/** Finds the key for a token. Keys that cannot be had are an outage, which must not look like a bad token. */
export async function loadKeys(
  { secret, jwks = '' }: JwtSettings,
  settings: Settings,
  log: LoginLog,
): Promise<JWTVerifyGetKey> {
  if (secret !== undefined) {
    const key = new TextEncoder().encode(secret);
    return () => key;
  }
  const keys = jwks.includes('://') ? createRemoteJWKSet(new URL(jwks)) : await keysFromFile(jwks, settings);
  return async (header, token) => {
    try {
      return await keys(header, token);
    } catch (error) {
      if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys) throw error;
      const cause = error instanceof Error ? error.message.replaceAll(jwks, 'the key set') : 'unknown';
      log.warn({ cause }, 'The keys of security.login.jwt.jwks could not be loaded');
      throw new TierwireError('UNAVAILABLE', "The token cannot be checked, as its issuer's keys are unavailable.");
    }
  };
}
