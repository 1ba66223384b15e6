import { isDeepStrictEqual } from 'node:util';
import { TierwireError } from '../../shared/errors.js';
import type { ActiveCall } from './active-call.js';
import { identify } from './origin.js';

/** Checks a stream's login and rules again. Gives the error to end it with, if either has changed since it began. */
export async function recheckCaller({ runtime, origin, rules, user }: ActiveCall): Promise<TierwireError | undefined> {
  const { caller } = await identify(runtime, origin.request, origin.channel, origin.header);
  if (user && !caller.user) return new TierwireError('UNAUTHENTICATED', 'The login has ended. Sign in again.');
  if (rules === runtime.rules && isDeepStrictEqual(caller.user, user)) return undefined;
  return new TierwireError('UNAVAILABLE', 'The access rules or the user have changed. Open the stream again.');
}
