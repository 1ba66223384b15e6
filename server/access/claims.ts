// The values of settings and of a caller's claims, in the form of a field.
import { badRequest } from '../../shared/errors.js';
import { Invalid } from '../../shared/model/codec.js';
import type { Field } from '../../shared/model/entity-type.js';
import { isPlainObject } from '../../shared/wire/values.js';
import type { User } from './caller.js';

const CLAIM = /^\$user\.(.+)$/;

/** The path of the claim that a value of the settings names. Throws for another text that starts with `$`. */
export function claimNamed(value: unknown): string | undefined {
  if (typeof value !== 'string' || !value.startsWith('$')) return undefined;
  const claim = CLAIM.exec(value)?.[1];
  if (claim) return claim;
  throw badRequest(`${value} is no claim; write $user.id or $user.<claim>.`);
}

/** Undefined when the caller lacks it. */
export function claimOf(user: User | null, path: string): unknown {
  let value: unknown = user;
  for (const step of path.split('.'))
    value = isPlainObject(value) && Object.hasOwn(value, step) ? value[step] : undefined;
  return value ?? undefined;
}

/** Tokens and YAML spell the same id as 3 or "3". Undefined when the value cannot be the field's. */
export function fitted(value: unknown, { codec, convert }: Field): unknown {
  const spellings = [value];
  if (typeof value === 'number' || typeof value === 'bigint') spellings.push(String(value));
  if (typeof value === 'string' && /^-?\d+$/.test(value)) spellings.push(Number(value));
  if (!convert) return spellings.find((spelling) => !(codec.toWire(spelling) instanceof Invalid));
  // Settings and claims cannot hold the application's classes, so they give the column's value.
  const wire = spellings.map((spelling) => codec.accept(spelling)).find((accepted) => !(accepted instanceof Invalid));
  return wire === undefined ? value : codec.fromWire?.(wire);
}
