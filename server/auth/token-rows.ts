// The table of single-use tokens. It holds only their hashes.
import { TierwireError } from '../../shared/errors.js';
import { lifetime as lifetimeSchema } from '../config/values.js';
import type { Queryable } from '../postgres/driver/queryable.js';
import type { AccountScope } from './account-scope.js';
import { firstRow } from './first-row.js';
import { generateToken, isToken, sha256 } from './secrets.js';

/** The row of the token whose hash is $1, or of which that is a copy. */
const BY_HASH = 'token_hash = coalesce((select token_hash from tierwire.token_copies where copy_hash = $1), $1)';
/** The row that `tokenKey` names, unless it has expired. `now()` would stand still in a transaction. */
export const LIVE_TOKEN = `${BY_HASH} and purpose = $2 and expires_at > clock_timestamp()`;

/** One answer for all causes, so that it tells nothing about tokens of other purposes. */
export const unusableToken = (): TierwireError =>
  new TierwireError('NOT_FOUND', 'The token is unknown, has expired or has been used. Ask for a new one.', {
    field: 'token',
  });

export function checkLifetime(lifetime: unknown): number {
  const { data } = lifetimeSchema.safeParse(lifetime);
  if (data !== undefined) return data;
  const message = "A token's lifetime must be from 1ms to 3650d, such as 30m or 7d.";
  throw new TierwireError('VALIDATION_FAILED', message, { field: 'lifetime' });
}

/** The values for `LIVE_TOKEN`. */
export function tokenKey({ secrets }: AccountScope, purpose: string, token: unknown): [string, string] {
  if (!isToken(token)) throw unusableToken();
  secrets?.tokens.add(token);
  return [sha256(token), purpose];
}

/** Stores a token for the `subject` and `data` that the query `source` gives, if any. Its parameters start at $4. */
export async function insertToken(
  scope: AccountScope,
  { purpose, lifetime }: { purpose: string; lifetime: unknown },
  source: string,
  values: unknown[],
): Promise<string | undefined> {
  const token = generateToken();
  const row = await firstRow(
    scope.db,
    `insert into tierwire.tokens (token_hash, purpose, expires_at, subject, data)
     select $1, $2, clock_timestamp() + $3::float8 * interval '1 millisecond', subject, data from (${source}) as source
     on conflict (purpose, subject) do update
       set token_hash = excluded.token_hash, data = excluded.data, expires_at = excluded.expires_at
     returning purpose`,
    [...tokenKey(scope, purpose, token), checkLifetime(lifetime), ...values],
  );
  return row && token;
}

/** Gives another token for the same row, so using either spends both. If the row is gone, it is as dead as the first. */
export async function copyToken(db: Queryable, hash: string): Promise<string> {
  const copy = generateToken();
  await db.query(
    `insert into tierwire.token_copies (copy_hash, token_hash, expires_at)
     select $2, token_hash, expires_at from tierwire.tokens where ${BY_HASH}`,
    [hash, sha256(copy)],
  );
  return copy;
}
