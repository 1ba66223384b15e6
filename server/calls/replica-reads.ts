// Sends a client's reads to a replica that has everything the client has written or seen.
import pg from 'pg';
import { hasCode, TierwireError } from '../../shared/errors.js';
import { ReplyKind, type WireError, type WireReply } from '../../shared/wire/envelope.js';
import type { Replicas } from '../postgres/session/replicas.js';
import type { Session } from '../postgres/session/session.js';
import type { ActiveCall } from './active-call.js';

/** Only a client with a session keeps positions. Any other caller could miss its own writes on a replica. */
const replicasFor = (call: ActiveCall): Replicas | undefined =>
  call.origin.header.session === undefined ? undefined : call.runtime.pool.replicas;

async function replicaSession(call: ActiveCall, replicas: Replicas): Promise<Session | undefined> {
  const replica = await replicas.choose(call.origin.header.position);
  replicas.reads[replica ? 'replica' : 'primary']++;
  return replica && call.sessionOnReplica(replica);
}

/** Throws `error` unless the primary may do better: a replica can be down, cancel a query or lack a table. */
function fallBack(call: ActiveCall, replicas: Replicas, error: unknown, started: number): void {
  const cause = error instanceof TierwireError ? error.cause : error;
  const refused = cause instanceof pg.DatabaseError ? cause : undefined;
  const timedOut = refused?.code === '57014' && Date.now() - started >= call.rules.settings.limits.statementTimeout;
  if (call.cancellation || timedOut || !(refused || hasCode(error, 'UNAVAILABLE'))) throw error;
  call.log.info({ replica: call.replica?.index, err: error }, 'A replica failed a query, so the primary is asked');
  call.replica = undefined;
  replicas.reads.fallback++;
}

export function readAnywhere<T>(call: ActiveCall, read: (session: Session) => Promise<T>): Promise<T> {
  const replicas = replicasFor(call);
  if (!replicas) return read(call.session);
  return replicaSession(call, replicas).then((session) => {
    if (!session) return read(call.session);
    const started = Date.now();
    return read(session).catch((error: unknown) => {
      fallBack(call, replicas, error, started);
      return read(call.session);
    });
  });
}

/** A stream shows one snapshot, so it can move to the primary only before its first item. */
export async function* streamAnywhere<T>(
  call: ActiveCall,
  stream: (session: Session) => AsyncIterable<T>,
): AsyncGenerator<T> {
  const replicas = replicasFor(call);
  const session = replicas && (await replicaSession(call, replicas));
  if (replicas && session) {
    const started = Date.now();
    let begun = false;
    try {
      for await (const item of stream(session)) {
        begun = true;
        yield item;
      }
      return;
    } catch (error) {
      if (begun) throw error;
      fallBack(call, replicas, error, started);
    }
  }
  yield* stream(call.session);
}

/** Reads count as well as writes: else a replica could set a tracked entity back to what it was before. */
export async function stampPosition(call: ActiveCall, reply: WireReply): Promise<void> {
  const code = reply[1] === ReplyKind.error && (reply[2] as WireError).code;
  // Such a call has shown the client nothing, and the database is in no state to be asked.
  if ((code === 'UNAVAILABLE' || code === 'OUTCOME_UNKNOWN') && !call.openSession?.wrote) return;
  const position = await replicasFor(call)?.positionAfter(call.replica);
  if (position) reply[3] = { ...reply[3], position };
}
