import { isPlainObject } from '../../shared/wire/values.js';
import type { User } from '../access/caller.js';
import { unauthenticated } from './provider.js';

/** These describe the token, not the user. */
const tokenClaims = new Set(['iss', 'aud', 'exp', 'nbf', 'iat', 'jti']);

/** Follows a dotted path. A key may hold dots itself, as in `https://example.com/roles`. */
function valueAt(value: unknown, path: string): unknown {
  if (!isPlainObject(value)) return undefined;
  if (Object.hasOwn(value, path)) return value[path];
  for (let dot = path.lastIndexOf('.'); dot > 0; dot = path.lastIndexOf('.', dot - 1)) {
    const key = path.slice(0, dot);
    if (Object.hasOwn(value, key)) return valueAt(value[key], path.slice(dot + 1));
  }
  return undefined;
}

function readRoles(value: unknown, path: string): string[] {
  if (Array.isArray(value)) return value.filter((role) => typeof role === 'string');
  if (typeof value !== 'string') return [];
  // Only scopes are lists by convention. Splitting "deputy admin" would make an admin.
  return path === 'scope' || path === 'scp' ? value.split(' ').filter(Boolean) : [value];
}

export function userFromClaims(payload: Record<string, unknown>, mapping: Record<string, string>): User {
  const { id: idPath = 'sub', roles: rolesPath = 'roles' } = mapping;
  const id = valueAt(payload, idPath);
  if (!(typeof id === 'string' && id !== '') && !(typeof id === 'number' && Number.isSafeInteger(id))) {
    throw unauthenticated(`The token has no usable "${idPath}" claim to identify the user.`);
  }
  const own = Object.entries(payload).filter(([name]) => !tokenClaims.has(name));
  const mapped = Object.entries(mapping).map(([name, path]) => [name, valueAt(payload, path)] as const);
  const claims = exactClaims(Object.fromEntries([...own, ...mapped]));
  return { ...claims, id, roles: readRoles(valueAt(payload, rolesPath), rolesPath) };
}

/** JSON.parse has rounded such a number, perhaps to another tenant's id. */
function isRounded(value: unknown): boolean {
  return Array.isArray(value) ? value.some(isRounded) : Number.isInteger(value) && !Number.isSafeInteger(value);
}

/** At every depth, since a row rule can name `$user.org.id`. */
function exactClaims(claims: Record<string, unknown>): Record<string, unknown> {
  const kept = Object.entries(claims).filter(
    ([name, value]) => name !== '__proto__' && value !== undefined && !isRounded(value),
  );
  return Object.fromEntries(kept.map(([name, value]) => [name, isPlainObject(value) ? exactClaims(value) : value]));
}
