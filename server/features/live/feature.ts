import type { Feature } from '../feature.js';
import type { Runtime } from '../../calls/runtime.js';
import { pruneFeed } from './feed/cursor.js';
import { recordWrites } from './feed/record.js';
import { TableGraph } from './feed/table-graph.js';
import { hasTriggerWork, syncTriggers } from './feed/triggers.js';
import { Hub } from './hub.js';
import { liveMethods } from './live-methods.js';

const PRUNE_EVERY_MS = 60_000;

const hubs = new WeakMap<Runtime, Hub>();

/** Open subscriptions, the distinct queries among them, and how often one has been read. */
export const liveCounts = (runtime: Runtime): Hub['counts'] =>
  hubs.get(runtime)?.counts ?? { subscriptions: 0, queries: 0, reads: 0 };

function keepPruning(runtime: Runtime): void {
  const { retention } = runtime.settings.live;
  let pruning: Promise<void> | undefined;
  const prune = (): void => {
    pruning ??= pruneFeed(runtime.pool, retention)
      .catch((error: unknown) => runtime.log.warn({ err: error }, 'The change feed could not be pruned'))
      .finally(() => (pruning = undefined));
  };
  prune();
  const timer = setInterval(prune, Math.min(retention, PRUNE_EVERY_MS)).unref();
  runtime.onClose(() => {
    clearInterval(timer);
    return pruning;
  });
}

export const liveFeature: Feature = async (_app, runtime) => {
  const { data, log, pool, settings } = runtime;
  const { model } = data.tables;
  const tableGraph = await TableGraph.read(pool);
  if (runtime.hasOwnTables) {
    const url = settings.database.directUrl ?? runtime.databaseUrl;
    if (await hasTriggerWork(pool, tableGraph, settings, model))
      await syncTriggers({ url, settings, model, log: (message) => log.info(message) });
    data.writeObservers.push(recordWrites(tableGraph));
    keepPruning(runtime);
  }
  const hub = new Hub(runtime, tableGraph);
  hubs.set(runtime, hub);
  runtime.builtIns.set('$live', liveMethods(hub));
  runtime.onClose(() => hub.close());
};
