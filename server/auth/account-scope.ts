import type { Queryable } from '../postgres/driver/queryable.js';

/** The passwords and tokens that a call has handled, which its receipt must not give away. */
export interface CallSecrets {
  readonly passwords: Set<string>;
  readonly tokens: Set<string>;
}

/** Where one operation on users or tokens runs: in a call's transaction, or by itself. */
export interface AccountScope {
  readonly db: Queryable;
  /** Has this node verify its logins again, once the change has committed. */
  usersChanged(): void;
  readonly secrets?: CallSecrets;
}

/** Each statement commits by itself. */
export function standalone(db: Queryable, usersChanged: () => void = () => {}): () => AccountScope {
  return () => ({ db, usersChanged });
}
