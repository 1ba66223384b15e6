import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { TierwireError } from '../../shared/errors.js';
import type { Peer } from '../access/constraints/peer.js';
import { type PasswordProvider, type Proof, unauthenticated } from './provider.js';
import { nameKey, sha256 } from './secrets.js';
import type { Throttle } from './throttle.js';
import { isPossibleName, isPossiblePassword } from './user-input.js';

type Limit = ReturnType<typeof pLimit>;

const MOST_IN_PROGRESS = 1000;

export const wrongPassword = () => unauthenticated('The name or password is wrong.');

export interface Attempt {
  name: string;
  password: string;
  address: string;
  /** Stands for the name and the address. */
  who: string;
  /** Stands for all three, and means nothing outside this process. */
  fingerprint: string;
}

/** Every password goes through here, and none is judged without the throttle counting it when it is wrong. */
export class PasswordChecks {
  private readonly pepper = randomBytes(32).toString('hex');
  private readonly running = new Map<string, Promise<Proof>>();
  private readonly remembered: LRUCache<string, { fingerprint: string; proof: Proof }>;
  /** A few checks run at a time, so that a flood of them cannot take the thread pool from everything else. */
  private readonly limit: Limit;
  private readonly byName = new Map<string, { limit: Limit; checks: number }>();

  constructor(
    private readonly provider: PasswordProvider,
    private readonly throttle: Throttle,
  ) {
    this.remembered = new LRUCache({ max: 10_000, ttl: provider.proofLifetime });
    this.limit = pLimit(provider.concurrency);
  }

  attempt(name: unknown, password: unknown, { address }: Peer): Attempt {
    if (!isPossibleName(name) || !isPossiblePassword(password)) throw wrongPassword();
    const who = `${address}\0${name}`;
    return { name, password, address, who, fingerprint: sha256(`${this.pepper}\0${who}\0${password}`) };
  }

  /** The proof that the same password gave a moment ago, from the same address. */
  recall({ who, fingerprint }: Attempt): Proof | undefined {
    const known = this.remembered.get(who);
    if (known?.fingerprint === fingerprint) return known.proof;
    // Otherwise a blocked guesser could go on trying passwords against this memory.
    this.remembered.delete(who);
    return undefined;
  }

  forget({ who }: Attempt): void {
    this.remembered.delete(who);
  }

  /** Equal attempts share one check, so that a script's parallel requests count as one guess. */
  check(attempt: Attempt): Promise<Proof> {
    const { fingerprint } = attempt;
    const check = this.running.get(fingerprint) ?? this.run(attempt).finally(() => this.running.delete(fingerprint));
    this.running.set(fingerprint, check);
    return check;
  }

  private async run({ name, password, address, who, fingerprint }: Attempt): Promise<Proof> {
    if (this.running.size >= MOST_IN_PROGRESS)
      throw new TierwireError('RATE_LIMITED', 'Too many logins are in progress. Try again shortly.');
    const judge = () => this.throttle.attempt(name, address, () => this.provider.check(name, password));
    const proof = await this.inTurnForName(name, () => this.limit(judge));
    if (!proof) throw wrongPassword();
    this.remembered.set(who, { fingerprint, proof });
    return proof;
  }

  /** Many machines that share an account may sign in at once, and must not be taken for a guesser. */
  private async inTurnForName<T>(name: string, work: () => Promise<T>): Promise<T> {
    const key = nameKey(name);
    const queue = this.byName.get(key) ?? { limit: pLimit(this.throttle.checksPerName), checks: 0 };
    this.byName.set(key, queue);
    queue.checks++;
    try {
      return await queue.limit(work);
    } finally {
      if (--queue.checks === 0) this.byName.delete(key);
    }
  }
}
