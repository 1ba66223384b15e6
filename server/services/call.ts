import type { FastifyBaseLogger } from 'fastify';
import type { CallMarker } from '../../shared/model/value-types.js';
import type { Database } from '../calls/db/database.js';
import type { User } from '../access/caller.js';

/** The first parameter of every remote method and hook. */
export interface Call extends CallMarker {
  /** Null when the caller is not signed in. */
  readonly user: User | null;
  readonly db: Database;
  /** Aborts when the call times out, is cancelled, or loses its connection. */
  readonly signal: AbortSignal;
  /** Its lines carry the request id, the caller and the method. */
  readonly log: FastifyBaseLogger;
}
