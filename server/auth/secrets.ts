import { createHash, randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import pLimit from 'p-limit';

export const maxPasswordLength = 1024;
export const maxNameLength = 256;

interface Cost {
  N: number;
  r: number;
  p: number;
}

/** 32 MiB a hash. Each hash records its own cost, so this can rise without locking anyone out. */
const cost: Cost = { N: 2 ** 15, r: 8, p: 3 };
const keyBytes = 32;
/** For hashing that no throttle guards, so that a flood of sign-ups leaves threads for logins and files. */
const inTurn = pLimit(1);

function derive(password: string, salt: Buffer, options: Cost): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    // Keyboards differ in whether they send é as one character or two.
    scrypt(password.normalize('NFKC'), salt, keyBytes, { ...options, maxmem: 2 ** 28 }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16);
  const key = await inTurn(() => derive(password, salt, cost));
  return ['scrypt', cost.N, cost.r, cost.p, salt.toString('base64url'), key.toString('base64url')].join('$');
}

/** Does the same work when there is no hash, so that the time taken does not tell whether a user exists. */
export async function verifyPassword(password: string, hash: string | undefined): Promise<boolean> {
  const [, N, r, p, salt, key] = /^scrypt\$(\d+)\$(\d+)\$(\d+)\$([\w-]+)\$([\w-]{43})$/.exec(hash ?? '') ?? [];
  if (!salt || !key) return derive(password, Buffer.alloc(16), cost).then(() => false);
  const derived = await derive(password, Buffer.from(salt, 'base64url'), { N: Number(N), r: Number(r), p: Number(p) });
  return timingSafeEqual(derived, Buffer.from(key, 'base64url'));
}

/** As `verifyPassword`, for what is no login. */
export function matchesHash(text: string, hash: string): Promise<boolean> {
  return inTurn(() => verifyPassword(text, hash));
}

/** As long as what `sha256` gives. */
export function generateToken(): string {
  return randomBytes(32).toString('base64url');
}

export function isToken(value: unknown): value is string {
  return typeof value === 'string' && /^[\w-]{43}$/.test(value);
}

export function generatePassword(): string {
  return randomBytes(18).toString('base64url');
}

export function sha256(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}

/** The form in which names are compared: `Ada` and `ada ` are one user, and share one allowance of guesses. */
export function nameKey(name: string): string {
  return name.normalize('NFKC').trim().toLowerCase();
}
