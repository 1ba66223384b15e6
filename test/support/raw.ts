// Requests as a client without the SDK would write them.
import { UNSET } from '../../shared/wire/extensions.js';
import { encode } from '../../shared/wire/messagepack.js';

export { UNSET };

export const message = (...calls: unknown[][]) => encode([1, calls.map((call, at) => [at + 1, ...call])]);

/** Calls through `post` of the gateway fixture, and gives the one reply taken apart. */
export function rawCaller(post, headers = {}) {
  return async (destination: string, method: string, args: unknown[] = [], extras?: object) => {
    const { replies, bytes, status } = await post(message([destination, method, args, extras]), headers);
    const [, kind, value, more] = replies[0];
    return { status, bytes, error: kind === 1 ? value : undefined, value, tables: more?.tables };
  };
}
