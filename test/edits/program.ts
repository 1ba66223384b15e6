import { type Context, connect, keepOffline, type Offline, type OfflineStore } from '../../client/index.js';
import { Holdings } from './holdings.js';
import type { Network } from './network.js';
import { entities } from './schema.js';
import type { Sequence } from './sequence.js';
import type { World } from './world.js';

const never = new Promise<never>(() => {});

export interface Surroundings {
  url: string;
  world: World;
  network: Network;
  /** The offline store's records, which outlive the program. */
  records: Map<string, Uint8Array>;
  onError(error: unknown): void;
}

/** One run of the user's program. Once it has ended, nothing of it reaches the store or the gateway. */
export class Program {
  readonly client;
  readonly ctx: Context;
  readonly holdings: Holdings;
  readonly offline: Offline | undefined;
  ended = false;

  constructor({ strategy, offline }: Sequence, { url, world, network, records, onError }: Surroundings) {
    const whileRunning =
      (work) =>
      async (...args) =>
        this.ended ? never : work(...args);
    const store: OfflineStore = {
      list: whileRunning(() => [...records.keys()]),
      read: whileRunning((name) => records.get(name)),
      write: whileRunning((name, bytes) => void records.set(name, bytes)),
      remove: whileRunning((name) => void records.delete(name)),
      lock: whileRunning(() => () => {}),
    };
    this.client = connect({ url, entities, fetch: whileRunning(network.fetch), retryFor: 0 });
    this.ctx = this.client.context({ strategy });
    this.holdings = new Holdings(this.ctx, world);
    if (offline) this.offline = keepOffline(this.ctx, { store, onError: (error) => this.ended || onError(error) });
  }

  end() {
    this.ended = true;
    void this.client.close();
  }
}
