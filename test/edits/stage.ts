import { startGateway } from '../support/gateway.js';
import { Fault } from './fault.js';
import { anchors } from './live-list.js';
import { startLiveRelay } from './live-relay.js';
import { post } from './network.js';
import { Player, type Stage } from './player.js';
import { entities, schema } from './schema.js';
import type { Sequence } from './sequence.js';
import { openTables } from './tables.js';

export const HANG = 'a step never ends';
const HANG_MS = 120_000;

/** One gateway and one database for any number of sequences at once. */
export async function startStage(t) {
  const settings = { sql: schema + anchors, modules: [entities], database: { logSql: false, poolSize: 4 } };
  const { url, database, connect, logs } = await startGateway(t, settings);
  const counts: Record<string, number> = {};
  const stage: Stage = {
    url,
    tables: await openTables(t, database.url),
    relay: await startLiveRelay(t, url),
    bystander: connect({ entities, fetch: post }),
    count: (event) => void (counts[event] = (counts[event] ?? 0) + 1),
  };

  /** Gives what went wrong, if anything did. */
  async function play(sequence: Sequence): Promise<{ kind: string; error: Error; log: string[] } | undefined> {
    const player = new Player(stage, sequence);
    let timer: NodeJS.Timeout | undefined;
    const hang = new Promise((_, reject) => (timer = setTimeout(reject, HANG_MS, new Fault(HANG, ''))));
    try {
      await Promise.race([player.play(), hang]);
      return undefined;
    } catch (error) {
      stage.count('failed');
      return { kind: error instanceof Fault ? error.kind : `${error}`.replaceAll(/\d+/g, 'N'), error, log: player.log };
    } finally {
      clearTimeout(timer);
      logs.length = 0;
    }
  }
  return { play, counts };
}
