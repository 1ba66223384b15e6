import { TierwireError } from '../../shared/errors.js';
import { isPlainObject } from '../../shared/wire/values.js';
import { maxNameLength, maxPasswordLength, nameKey } from './secrets.js';

const minPasswordLength = 8;
const maxClaimsLength = 16_384;
const maxClaimDepth = 16;
const reservedClaims = ['id', 'name', 'roles', '__proto__', 'constructor', 'prototype'];

function invalid(field: string, message: string): TierwireError {
  return new TierwireError('VALIDATION_FAILED', message, { field });
}

function isLabel(value: unknown): value is string {
  return (
    typeof value === 'string' && value.length <= maxNameLength && value.trim() !== '' && !/[\p{Cc}\p{Cs}]/u.test(value)
  );
}

/** Whether anyone could have this name. Normalizing can lengthen it, and an index entry has a limit. */
export function isPossibleName(name: unknown): name is string {
  return isLabel(name) && nameKey(name).length <= maxNameLength;
}

/** scrypt ignores a trailing NUL, and LDAP servers take an empty password for an anonymous login. */
export function isPossiblePassword(password: unknown): password is string {
  return (
    typeof password === 'string' && password !== '' && password.length <= maxPasswordLength && !password.includes('\0')
  );
}

export function checkName(name: unknown): string {
  if (!isPossibleName(name) || /[:\p{Cf}]/u.test(name)) {
    throw invalid(
      'name',
      `A name needs 1 to ${maxNameLength} visible characters, and no colon, which HTTP Basic cannot carry.`,
    );
  }
  return name.trim().normalize();
}

export function checkPassword(password: unknown): string {
  if (!isPossiblePassword(password) || password.length < minPasswordLength) {
    throw invalid(
      'password',
      `A password needs ${minPasswordLength} to ${maxPasswordLength} characters, none of them NUL.`,
    );
  }
  return password;
}

export function checkRoles(roles: unknown): string[] {
  if (!Array.isArray(roles) || roles.length > 1000 || !roles.every(isLabel)) {
    throw invalid(
      'roles',
      `Roles must be a list of at most 1000 names, each of 1 to ${maxNameLength} visible characters.`,
    );
  }
  return [...new Set(roles.map((role) => role.trim()))];
}

function isStorable(value: unknown, depth: number): boolean {
  if (typeof value === 'string') return !value.includes('\0') && !/\p{Cs}/u.test(value);
  if (value === null || typeof value === 'boolean' || Number.isFinite(value)) return true;
  const members: unknown[] | false = Array.isArray(value)
    ? value
    : isPlainObject(value) && Object.entries(value).flat();
  return members !== false && depth < maxClaimDepth && members.every((member) => isStorable(member, depth + 1));
}

/** Gives the claims as JSON text. */
export function checkClaims(claims: unknown): string {
  if (!isPlainObject(claims)) throw invalid('claims', 'Claims must be an object.');
  for (const [name, value] of Object.entries(claims)) {
    if (!isLabel(name)) throw invalid('claims', 'A claim needs a name of visible characters.');
    if (reservedClaims.includes(name)) throw invalid('claims', `"${name}" is reserved and cannot be a claim.`);
    if (!isStorable(value, 0))
      throw invalid('claims', `The claim "${name}" must be a JSON value without NUL characters.`);
  }
  const json = JSON.stringify(claims);
  if (json.length > maxClaimsLength) throw invalid('claims', `Claims may take at most ${maxClaimsLength} characters.`);
  return json;
}

/** Those that start with `$` are the gateway's own. */
export function checkPurpose(purpose: unknown): string {
  if (isLabel(purpose) && !purpose.startsWith('$')) return purpose;
  throw invalid('purpose', `A token's purpose needs 1 to ${maxNameLength} visible characters, the first not "$".`);
}

export function checkSubject(subject: unknown): string {
  if (isLabel(subject) || Number.isSafeInteger(subject)) return String(subject);
  throw invalid('subject', `A token's subject must be an integer, or 1 to ${maxNameLength} visible characters.`);
}

/** Gives the data as JSON text. */
export function checkTokenData(data: unknown): string {
  const json = isStorable(data, 0) && JSON.stringify(data);
  if (json && json.length <= maxClaimsLength) return json;
  throw invalid('data', `A token's data must be a JSON value of at most ${maxClaimsLength} characters, without NUL.`);
}
