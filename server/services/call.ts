import type { FastifyBaseLogger } from 'fastify';
import type { CallMarker } from '../../shared/model/value-types.js';
import type { Database } from '../calls/db/database.js';
import type { User } from '../access/caller.js';
import type { TokenStore } from '../auth/token-store.js';
import type { UserStore } from '../auth/user-store.js';

/** The first parameter of every remote method and hook. */
export interface Call extends CallMarker {
  /** Null when the caller is not signed in. */
  readonly user: User | null;
  readonly db: Database;
  /** The built-in users, in the same transaction as `db` and under no rules. With another kind of login, it throws. */
  readonly users: UserStore;
  /** Single-use tokens, in the same transaction as `db`. */
  readonly tokens: TokenStore;
  /** The caller's IP address, or the forwarded one behind `server.trustedProxies`. */
  readonly address: string;
  /** By lower-case name, and as the caller chose them. On a socket, those of the request that opened it. */
  readonly headers: Readonly<Record<string, string | undefined>>;
  /** Aborts when the call times out, is cancelled, or loses its connection. */
  readonly signal: AbortSignal;
  /** Its lines carry the request id, the caller and the method. */
  readonly log: FastifyBaseLogger;
}
