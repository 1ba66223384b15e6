import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export interface ExposedGateway {
  url: string;
  pid: number;
  isRunning(): boolean;
  stop(): Promise<unknown>;
}

/** Runs `tierwire serve --expose-all` from source, in a process of its own. */
export const exposeDatabase = (database: string): Promise<ExposedGateway> =>
  serveFromSource(['--database', database, '--expose-all']);

export async function serveFromSource(options: string[], nodeOptions: string[] = []): Promise<ExposedGateway> {
  const main = fileURLToPath(new URL('../server/cli/main.ts', import.meta.url));
  const args = [...nodeOptions, '--import', 'tsx', main, 'serve', ...options, '--port', '0'];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  const stop = (): Promise<unknown> => {
    child.kill();
    return exited;
  };
  for await (const line of createInterface(child.stdout)) {
    const url = /^listening on (\S+)/.exec(line)?.[1];
    if (!url || !child.pid) continue;
    child.stdout.resume();
    return { url, pid: child.pid, stop, isRunning: () => (child.exitCode ?? child.signalCode) === null };
  }
  throw new Error('The gateway did not start.');
}

/** Gives `work` something to register clean-ups with, and runs them afterwards, the last first. */
export async function withCleanUp(
  work: (scope: { teardown(cleanUp: () => unknown): void }) => Promise<void>,
): Promise<void> {
  const cleanUps: Array<() => unknown> = [];
  try {
    await work({ teardown: (cleanUp) => cleanUps.unshift(cleanUp) });
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}
