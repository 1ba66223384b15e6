import { hasCode, TierwireError } from '../../shared/errors.js';
import type { Settings } from '../config/settings.js';
import type { Queryable } from '../postgres/driver/queryable.js';
import { addressKey } from '../config/address.js';
import { firstRow } from './first-row.js';
import { nameKey, sha256 } from './secrets.js';

/** Hashed, because people type passwords into the name field. */
export function nameSubject(name: string): string {
  return `name:${sha256(nameKey(name))}`;
}

type Refund = () => Promise<unknown>;

/**
 * Counts guesses in PostgreSQL. Each attempt is charged before its password is checked and refunded when it was
 * right, so that guesses sent in parallel, to any nodes, cannot all slip in under the limit.
 */
export class Throttle {
  constructor(
    private readonly db: Queryable,
    private readonly limits: () => Settings['security']['throttle'],
  ) {}

  /** A check in progress is charged like a wrong one, so a node keeps to a part of a name's allowance. */
  get checksPerName(): number {
    return Math.ceil(this.limits().perName / 4);
  }

  async attempt<T>(name: string, address: string, check: () => Promise<T | undefined>): Promise<T | undefined> {
    // The address goes first: once blocked, it can neither lock names nor add rows.
    const refundAddress = await this.charge(addressKey(address), this.limits().perAddress);
    const refundName = await this.charge(nameSubject(name), this.limits().perName).catch(async (error: unknown) => {
      await refundAddress();
      throw error;
    });
    const refund = () => Promise.all([refundAddress(), refundName()]);
    const result = await check().catch(async (error: unknown) => {
      if (hasCode(error, 'UNAVAILABLE')) await refund();
      throw error;
    });
    // Not a reset: a script that signs in every minute would hand a guesser a new allowance each time.
    if (result !== undefined) await refund();
    return result;
  }

  private async charge(subject: string, limit: number): Promise<Refund> {
    const charged = await firstRow<{ ends: string }>(
      this.db,
      `insert into tierwire.login_attempts as old (subject, attempts, expires_at)
       values ($1, 1, now() + $3::float8 * interval '1 millisecond')
       on conflict (subject) do update set
         attempts = case when old.expires_at <= now() then 1 else old.attempts + 1 end,
         expires_at = case when old.expires_at <= now() or old.attempts = 0 then excluded.expires_at else old.expires_at end
       where old.expires_at <= now() or old.attempts < $2
       returning extract(epoch from expires_at)::text as ends`,
      [subject, limit, this.limits().window],
    );
    if (!charged) throw await this.refusal(subject);
    return () =>
      this.db.query(
        `update tierwire.login_attempts set attempts = attempts - 1
         where subject = $1 and attempts > 0 and extract(epoch from expires_at) = $2::numeric`,
        [subject, charged.ends],
      );
  }

  private async refusal(subject: string): Promise<TierwireError> {
    const block = await firstRow<{ seconds: number }>(
      this.db,
      'select ceil(extract(epoch from expires_at - now()))::int as seconds from tierwire.login_attempts where subject = $1',
      [subject],
    );
    const seconds = Math.max(1, block?.seconds ?? 1);
    return new TierwireError('RATE_LIMITED', `Too many wrong passwords. Try again in ${seconds} s.`, {
      details: { retryAfter: seconds * 1000 },
    });
  }
}
