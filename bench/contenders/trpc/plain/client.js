import { createTRPCClient, httpBatchLink, httpLink } from '@trpc/client';

export function open(url) {
  const single = createTRPCClient({ links: [httpLink({ url })] });
  const batching = createTRPCClient({ links: [httpBatchLink({ url })] });
  return {
    calls: {
      add: (a, b) => single.add.query([a, b]),
      addAll: (pairs) => Promise.all(pairs.map((pair) => batching.add.query(pair))),
    },
  };
}
