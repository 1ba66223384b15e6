// `$live`: what a client's `live` calls.
import type { IncomingMessage } from 'node:http';
import { badRequest, TierwireError } from '../../../shared/errors.js';
import { unpackValue } from '../../../shared/wire/values.js';
import { parseQueryTree } from '../../read/parse-tree.js';
import type { BuiltInMethod } from '../../calls/runtime.js';
import type { Hub } from './hub.js';
import { Subscription } from './subscription.js';

export function liveMethods(hub: Hub): Map<string, BuiltInMethod> {
  /** By the request that opened the socket, and the number that the client gave. */
  const sockets = new WeakMap<IncomingMessage, Map<unknown, Subscription>>();
  return new Map(
    Object.entries<BuiltInMethod>({
      async *watch(call, [packed, number]) {
        const { channels, limits, live } = call.rules.settings;
        const { channel, request } = call.origin;
        if (channels[channel]?.type !== 'websocket') throw badRequest('Live queries need a WebSocket channel.');
        const open = sockets.get(request) ?? new Map<unknown, Subscription>();
        sockets.set(request, open);
        if (typeof number !== 'number' || open.has(number))
          throw badRequest('watch takes a query and a number that no other live query on this socket has.');
        if (open.size >= live.maxSubscriptions) {
          throw new TierwireError(
            'LIMIT_EXCEEDED',
            `A socket can have ${live.maxSubscriptions} live queries (live.maxSubscriptions). End one first.`,
          );
        }
        const subscription = new Subscription(hub, call, parseQueryTree(unpackValue(packed), limits));
        open.set(number, subscription);
        // At once, so that a query that takes this one's place finds room.
        call.signal.addEventListener('abort', () => open.delete(number));
        try {
          for await (const value of subscription.messages()) yield { value };
        } finally {
          if (open.get(number) === subscription) open.delete(number);
          subscription.end();
        }
      },
      sync(call, [number]) {
        const subscription = sockets.get(call.origin.request)?.get(number);
        subscription?.sync();
        return { value: !!subscription };
      },
    }),
  );
}
