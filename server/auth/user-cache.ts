import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import type { User } from '../access/caller.js';
import { deepFreeze, type Verified } from './provider.js';

/** How long a change made on another node can go unnoticed. */
const freshFor = 2000;

/** Users by credential. A user who has not changed stays the same object, so callers may key their own caches by it. */
export class UserCache {
  private readonly entries = new LRUCache<string, { user: User; freshUntil: number }>({ max: 50_000 });
  private readonly pending = new Map<string, Promise<User>>();

  get(key: string, verify: () => Promise<Verified>): User | Promise<User> {
    const entry = this.entries.get(key);
    if (entry && performance.now() < entry.freshUntil) return entry.user;
    return this.pending.get(key) ?? this.refresh(key, verify, entry?.user);
  }

  forget(key: string): void {
    this.entries.delete(key);
    this.pending.delete(key);
  }

  /** Makes every user be verified again at their next use. */
  expire(): void {
    for (const entry of this.entries.values()) entry.freshUntil = 0;
    this.pending.clear();
  }

  private refresh(key: string, verify: () => Promise<Verified>, previous?: User): Promise<User> {
    const started = performance.now();
    // An answer that a logout has overtaken must not be kept.
    const settle = () => this.pending.get(key) === answer && this.pending.delete(key);
    const answer: Promise<User> = verify().then(
      ({ user: current, remaining }) => {
        const user = previous && isDeepStrictEqual(previous, current) ? previous : deepFreeze(current);
        if (settle()) this.entries.set(key, { user, freshUntil: started + Math.min(freshFor, remaining) });
        return user;
      },
      (error: unknown) => {
        if (settle()) this.entries.delete(key);
        throw error;
      },
    );
    this.pending.set(key, answer);
    return answer;
  }
}
