import { LRUCache } from 'lru-cache';
import { TierwireError } from '../../shared/errors.js';
import type { Caller } from '../access/caller.js';

const MOST_CALLERS = 100_000;

/** Counts calls and not requests, since one request can hold a thousand and a socket makes none. */
export class RateLimiter {
  private windows: LRUCache<string, { ends: number; calls: number }> | undefined;

  count({ user, address }: Caller, { max, window }: { max: number; window: number }): void {
    this.windows ??= new LRUCache({ max: MOST_CALLERS });
    const key = user ? `user ${user.id}` : address;
    const now = Date.now();
    let current = this.windows.get(key);
    if (!current || current.ends <= now) this.windows.set(key, (current = { ends: now + window, calls: 0 }));
    if (++current.calls <= max) return;
    const retryAfter = current.ends - now;
    throw new TierwireError(
      'RATE_LIMITED',
      `Too many calls (server.rateLimit). Try again in ${Math.ceil(retryAfter / 1000)} s.`,
      { details: { retryAfter } },
    );
  }
}
