// A login module's user, as stored with its login. It is MessagePack, so that a bigint or a Date keeps its type.
import { decode, encode } from '@msgpack/msgpack';
import type { User } from '../access/caller.js';
import { deepFreeze } from './provider.js';

/** The encoder would empty a Map or a Set, and wrap a large bigint round to what may be another tenant's id. */
function isAltered(value: unknown): boolean {
  if (typeof value === 'bigint') return value < -(2n ** 63n) || value >= 2n ** 64n;
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  return value instanceof Map || value instanceof Set || Object.values(value).some(isAltered);
}

export function encodeUser(user: Partial<User>): string {
  const { id, roles = [] } = user;
  const hasId = (typeof id === 'string' && id !== '') || Number.isFinite(id);
  if (!hasId || !Array.isArray(roles) || !roles.every((role) => typeof role === 'string')) {
    throw new Error("The login module's authenticate() must return null or { id: string | number, roles: string[] }.");
  }
  const bytes = encode({ ...user, id, roles }, { useBigInt64: true, ignoreUndefined: true });
  // After encoding, which refuses a cycle.
  for (const [name, claim] of Object.entries(user)) {
    if (isAltered(claim))
      throw new Error(`The login module's claim "${name}" holds a Map, a Set or a bigint beyond 64 bits.`);
  }
  return Buffer.from(bytes).toString('hex');
}

export function decodeUser(hex: string): User {
  return deepFreeze(decode(Buffer.from(hex, 'hex'), { useBigInt64: true }) as User);
}
