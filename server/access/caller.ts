import { addressKey } from '../config/address.js';

/** A signed-in user: an id, roles, and any claims, such as a company id. */
export interface User {
  readonly id: string | number;
  readonly roles: readonly string[];
  readonly [claim: string]: unknown;
}

/** What the gateway itself has established about who is calling. */
export interface Caller {
  readonly user: User | null;
  /** The peer's IP address, or the forwarded one when the peer is a trusted proxy. */
  readonly address: string;
  /** The request came over TLS. */
  readonly secure: boolean;
  /** Forward-confirmed names of `address`. Looked up only when a constraint names a host. */
  readonly hostNames: readonly string[];
  /** `hostNames` may be incomplete, so a constraint that denies by host name refuses the caller. */
  readonly hostLookupFailed?: boolean;
}

/** Connections and memory are shared out by this: the user, or without one the address. */
export const callerKey = ({ user, address }: Pick<Caller, 'user' | 'address'>): string =>
  user ? `user:${user.id}` : addressKey(address);

export interface Verdict {
  readonly allowed: boolean;
  /** Which rule decided, and where it stands in the file. For logs and administrators, never for the caller. */
  readonly reason: string;
}
