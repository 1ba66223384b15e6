import { newHttpBatchRpcSession } from 'capnweb';

export const open = (url) => ({
  calls: {
    add: async (a, b) => await newHttpBatchRpcSession(url).add(a, b),
    addAll(pairs) {
      const batch = newHttpBatchRpcSession(url);
      return Promise.all(pairs.map(([a, b]) => batch.add(a, b)));
    },
  },
});
