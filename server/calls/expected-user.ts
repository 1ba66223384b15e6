// A cookie can come to stand for someone else without the page's knowing, so a request may say whom it is meant for.
import { TierwireError } from '../../shared/errors.js';
import type { WireReply } from '../../shared/wire/envelope.js';
import type { ActiveCall } from './active-call.js';
import type { Origin } from './origin.js';

const userIdOf = ({ caller: { user } }: Origin): string | null => user && String(user.id);

/** It can only take away: naming a user grants nothing. */
export function requireExpectedUser({ origin, destination, method }: ActiveCall): void {
  const { users } = origin.header;
  if (!users?.length || users.includes(userIdOf(origin))) return;
  if (destination === '$auth' && (method === 'user' || method === 'login')) return;
  const what = origin.caller.user ? 'Another user has signed in since this page did' : 'The login has ended';
  throw new TierwireError('UNAUTHENTICATED', `${what}. Nothing ran; sign in again.`);
}

/** Adds the caller's id to a reply, unless the client has not asked or knows it already. */
export function tellUser(origin: Origin, reply: WireReply): WireReply {
  const { users } = origin.header;
  if (!users) return reply;
  const user = userIdOf(origin);
  if (users.length !== 1 || users[0] !== user) reply[3] = { ...reply[3], user };
  return reply;
}
