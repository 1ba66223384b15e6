import { createTRPCClient, httpLink } from '@trpc/client';
import { untrackedLines } from '../../untracked-lines.js';

// The batching link would wait for a timer, and a transformer would walk the whole reply to revive one date.
export function open(url) {
  const client = createTRPCClient({ links: [httpLink({ url })] });
  return {
    data: {
      async load(count) {
        const orders = await client.load.query(count);
        for (const order of orders) order.placedAt = new Date(order.placedAt);
        return orders;
      },
      insert: (orders) => client.insert.mutate(orders),
      edit: async (count) =>
        untrackedLines(await client.lines.query(count), (changes) => client.update.mutate(changes)),
    },
  };
}
