// The gateway of the live query benchmarks. It tells its parent its URL, and its memory when asked.
import { openGateway, startOptionsOf } from '../server/app/gateway.js';
import { liveCounts } from '../server/features/live/feature.js';

const gateway = await openGateway(
  await startOptionsOf({
    server: { port: 0 },
    database: { url: process.env.DATABASE_URL, introspect: true },
    entities: { '*': { read: 'public', write: 'public' } },
    log: { level: 'warn' },
  }),
);
process.on('message', () => {
  globalThis.gc?.();
  const { heapUsed, external, rss } = process.memoryUsage();
  process.send?.({ heap: heapUsed + external, rss, subscriptions: liveCounts(gateway.runtime).subscriptions });
});
process.on('disconnect', () => void gateway.close());
process.send?.(await gateway.listen());
