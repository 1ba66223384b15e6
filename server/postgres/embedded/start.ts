import { existsSync } from 'node:fs';
import { type Hold, takeHold } from './hold.js';
import { explainLaunchFailure } from './report.js';
import { StateFolder } from './state-folder.js';

interface EmbeddedDatabase {
  url: string;
  /** Lets go of the database. It stops, before this resolves, unless someone else still uses it. */
  stop(this: void): Promise<void>;
}

/**
 * Starts the PostgreSQL under `projectDir/.tierwire`, or shares it with the processes that already use it.
 * It runs until the last of them has stopped or died, and is started again if it dies first.
 */
export async function startEmbeddedDatabase(
  projectDir: string,
  log: (message: string) => void,
): Promise<EmbeddedDatabase> {
  let stopped = false;
  let current: Promise<Hold | undefined>;

  async function acquire(): Promise<Hold> {
    try {
      const state = new StateFolder(projectDir);
      const hold = await takeHold(state, log);
      void hold.closed.then(() => {
        if (!stopped) current = recover(hold.url, state);
      });
      return hold;
    } catch (error) {
      throw explainLaunchFailure(error);
    }
  }

  async function recover(url: string, state: StateFolder): Promise<Hold | undefined> {
    // A new, empty database in the place of a deleted one would hide the loss.
    if (!existsSync(state.data)) {
      log(`the embedded database stopped, and ${state.data} is gone: restart Tierwire`);
      return undefined;
    }
    log('the embedded database stopped unexpectedly; starting it again');
    try {
      const hold = await acquire();
      if (hold.url !== url) log('the embedded database is back at another URL: restart Tierwire');
      return hold;
    } catch (error) {
      log(explainLaunchFailure(error).message);
      return undefined;
    }
  }

  const first = acquire();
  current = first;
  const { url } = await first;
  return {
    url,
    async stop() {
      stopped = true;
      await (await current)?.release();
    },
  };
}
