import type { IncomingMessage } from 'node:http';
import type { RequestHeader } from '../../shared/wire/envelope.js';
import { type Caller, callerKey } from '../access/caller.js';
import type { Peer } from '../access/constraints/peer.js';
import { authenticateRequest, type Identity } from '../auth/credentials.js';
import type { Format } from '../limits/encoded-size.js';
import type { MemoryClaim } from '../limits/memory-claim.js';
import type { Runtime } from './runtime.js';

/**
 * Where the calls of one request come from. Every door makes one with `identify`.
 */
export class Origin {
  /** Present where the response can still take a header. */
  response: { header(name: string, value: string): unknown } | undefined;
  /** What the request itself takes of the memory, unless it is tiny. */
  claim: MemoryClaim | undefined;
  /** Takes over the memory of a call that has ended, until its reply has left. */
  keep: ((claim: MemoryClaim, streams?: boolean) => void) | undefined;
  /** How replies will be encoded. */
  format: Format = 'msgpack';
  #callerKey: string | undefined;

  constructor(
    readonly caller: Caller,
    /** The token that the caller signed in with, if any. */
    readonly token: string | undefined,
    readonly channel: string,
    readonly requestId: string,
    readonly header: RequestHeader,
    readonly request: IncomingMessage,
  ) {}

  get callerKey(): string {
    return (this.#callerKey ??= callerKey(this.caller));
  }
}

const then = <A, B>(value: A | Promise<A>, next: (value: A) => B | Promise<B>): B | Promise<B> =>
  value instanceof Promise ? value.then(next) : next(value);

const callerOf = ({ address, secure, hostNames, hostLookupFailed }: Peer, { user }: Identity): Caller => ({
  user,
  address,
  secure,
  hostNames,
  hostLookupFailed,
});

/** Establishes who is calling. It answers, or throws, at once when nothing has to be looked up. */
export function identify(
  runtime: Runtime,
  request: IncomingMessage,
  channel: string,
  header: RequestHeader = {},
): Origin | Promise<Origin> {
  const { logins, rules } = runtime;
  const { token } = header;
  const authenticate = (peer: Peer): Identity | Promise<Identity> =>
    token === undefined
      ? authenticateRequest(request, peer, logins, rules.settings, header)
      : then(logins.verifyToken(token, peer), (user) => ({ user, token }));
  return then(rules.peers.identify(request), (peer) =>
    then(
      authenticate(peer),
      (identity) =>
        new Origin(callerOf(peer, identity), identity.token, channel, runtime.nextRequestId(), header, request),
    ),
  );
}
