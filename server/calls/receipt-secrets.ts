// A receipt outlives its call by weeks, and is in every backup. These keep passwords and tokens out of it.
import { decode, encode } from '@msgpack/msgpack';
import { TierwireError } from '../../shared/errors.js';
import { isPlainObject } from '../../shared/wire/values.js';
import type { CallSecrets } from '../auth/account-scope.js';
import { hashPassword, matchesHash, sha256 } from '../auth/secrets.js';
import { copyToken } from '../auth/token-rows.js';
import type { Runner } from '../postgres/session/connection.js';

const DIGEST_BYTES = 32;
const MASKED = 'masked';
/** The reply with the hash of each token in its place, and those hashes. A reply that held a password is null. */
type MaskedReply = [format: typeof MASKED, reply: Uint8Array | null, hashes: string[]];
const MASKED_START = Buffer.from(encode([MASKED, null, null]).subarray(0, -2));

const PASSWORD_NAME = /pass(word|wd|phrase)/i;
const passwordKey = (key: string): boolean => PASSWORD_NAME.test(key);

/** A method may end before it gives its password to `call.users`, or keep its users elsewhere. */
export const namesPassword = (parameters: readonly string[], args: readonly unknown[]): boolean =>
  parameters.some(passwordKey) || args.some((arg) => isPlainObject(arg) && Object.keys(arg).some(passwordKey));

/** A fast hash of arguments that hold a password could be guessed at far sooner than the password's own hash. */
export async function slowDigest(digest: Buffer): Promise<Buffer> {
  return Buffer.from(await hashPassword(digest.toString('hex')));
}

export async function isSameDigest(digest: Buffer, stored: Buffer): Promise<boolean> {
  return stored.length === DIGEST_BYTES
    ? stored.equals(digest)
    : matchesHash(digest.toString('hex'), stored.toString());
}

/** A token and its hash are equally long, so the encoding around them holds, also within a link. */
function overwrite(bytes: Buffer, text: string, replacement: string): boolean {
  const first = bytes.indexOf(text);
  for (let at = first; at >= 0; at = bytes.indexOf(text, at + text.length)) bytes.write(replacement, at);
  return first >= 0;
}

export function maskReply(reply: Buffer, { passwords, tokens }: CallSecrets): Buffer {
  const stored = (...masked: MaskedReply): Buffer => Buffer.from(encode(masked));
  if ([...passwords].some((password) => reply.includes(password))) return stored(MASKED, null, []);
  const masked = Buffer.from(reply);
  const hashes = [...tokens].filter((token) => overwrite(masked, token, sha256(token))).map(sha256);
  return hashes.length ? stored(MASKED, masked, hashes) : reply;
}

/** The reply for a resend, with a working copy of each token that the first one held. */
export async function unmaskReply(stored: Buffer, runner: Runner): Promise<Buffer> {
  if (!stored.subarray(0, MASKED_START.length).equals(MASKED_START)) return stored;
  const [, masked, hashes] = decode(stored) as MaskedReply;
  if (!masked) {
    const message = 'This call has already been applied. Its reply held a password, so it was not kept.';
    throw new TierwireError('ALREADY_APPLIED', message);
  }
  const reply = Buffer.from(masked);
  const db = { query: (text: string, values?: unknown[]) => runner.raw({ text, values }) };
  for (const hash of hashes) overwrite(reply, hash, await copyToken(db, hash));
  return reply;
}
