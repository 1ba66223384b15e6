import { TierwireError } from '../../shared/errors.js';
import type { User } from '../access/caller.js';

export interface LoginLog {
  warn(facts: object, message: string): void;
}

/** A user, and for how many more milliseconds the credentials that showed it hold. */
export interface Verified {
  user: User;
  remaining: number;
}

/** What a correct password has established, in a form that can be stored and checked again without the password. */
export interface Proof {
  userId?: number;
  passwordVersion?: number;
  /** The user that a login module gave, encoded. */
  moduleUser?: string;
}

/** A source of users who sign in with a name and a password. */
export interface PasswordProvider {
  /** Passwords that may be checked at once. */
  readonly concurrency: number;
  /** Milliseconds for which HTTP Basic may rely on a proof before the password is checked again. */
  readonly proofLifetime: number;
  check(name: string, password: string): Promise<Proof | undefined>;
  /** The user as they are now, unless the proof no longer holds. */
  resolve(proof: Proof): Promise<User | undefined>;
  /** Ends every login of the user but `kept`, a token's hash. False if the proof no longer holds. */
  changePassword?(proof: Proof, password: string, kept: string | undefined): Promise<boolean>;
  loggedOut?(proof: Proof): Promise<void>;
  stop?(): Promise<void>;
}

export function unauthenticated(message: string): TierwireError {
  return new TierwireError('UNAUTHENTICATED', message);
}

/** One user object serves many calls, so none of them may change it. */
export function deepFreeze<T>(value: T): T {
  if (typeof value === 'object' && value !== null && !ArrayBuffer.isView(value)) {
    for (const member of Object.values(Object.freeze(value))) deepFreeze(member);
  }
  return value;
}
