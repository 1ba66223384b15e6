import { spawnSync } from 'node:child_process';
import { randomBytes, randomInt } from 'node:crypto';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { StartupError } from '../../startup-error.js';
import { type Cluster, reasonIn } from './cluster.js';
import { readIfPresent, writePrivateFile } from './state-folder.js';

const POLL_MS = 20;
/** How long an earlier server gets to leave. */
const PATIENCE_MS = 60_000;
/** Below the ports that systems give to outgoing connections, so that ours is still free at the next start. */
const PORT_RANGE = [20_000, 32_000] as const;

export interface Postmaster {
  url: string;
  exited: Promise<void>;
  stop(): Promise<void>;
}

/** Starts the server and waits until it accepts connections. The caller holds the project's claim. */
export async function startPostmaster(cluster: Cluster, log: (message: string) => void): Promise<Postmaster> {
  const { state } = cluster;
  if (await cluster.prepare()) log(`created an embedded database in ${state.data}`);
  await clearEarlierServer(cluster);

  const saved = URL.parse(readIfPresent(state.urlFile)?.trim() ?? '');
  const password = saved?.password || randomBytes(24).toString('hex');
  if (!saved?.password) await cluster.setPassword(password);
  if (fs.existsSync(state.logFile)) fs.renameSync(state.logFile, `${state.logFile}.old`);

  const deadline = Date.now() + PATIENCE_MS;
  let port = Number(saved?.port) || randomInt(...PORT_RANGE);
  for (;;) {
    while (!(await isFree(port))) port = randomInt(...PORT_RANGE);
    const url = `postgres://postgres:${password}@127.0.0.1:${port}/postgres`;
    if (url !== saved?.href) writePrivateFile(state.urlFile, `${url}\n`);
    const server = await launch(cluster, port);
    if (server) return { url, ...server };

    const output = readIfPresent(state.logFile) ?? '';
    // Someone took the port just now, or the backends of a killed server have yet to notice.
    const passing = /Address already in use|shared memory block .* still in use/.test(output);
    if (!passing || Date.now() > deadline) {
      throw new StartupError(`The embedded database did not start (${reasonIn(output)}): see ${state.logFile}.`);
    }
    await sleep(10 * POLL_MS);
  }
}

async function launch(cluster: Cluster, port: number): Promise<Omit<Postmaster, 'url'> | undefined> {
  writePrivateFile(cluster.state.logFile, '');
  const logFile = fs.openSync(cluster.state.logFile, 'a');
  const child = cluster.spawnServer(port, logFile);
  fs.closeSync(logFile);
  let running = true;
  const exited = new Promise<void>((resolve) => {
    const end = (): void => {
      running = false;
      resolve();
    };
    child.on('exit', end).on('error', end);
  });
  const stop = (): Promise<void> => {
    if (running && child.pid) cluster.interrupt(child.pid);
    return exited;
  };
  // No deadline: recovery after a crash takes as long as it takes.
  while (running) {
    const { pid, status } = readPidFile(cluster);
    if (pid === child.pid && status === 'ready') return { exited, stop };
    await sleep(POLL_MS);
  }
  return undefined;
}

/** Stops a server whose supervisor was killed. Any other process with the recorded id is a stranger, and left alone. */
async function clearEarlierServer(cluster: Cluster): Promise<void> {
  const { pid } = readPidFile(cluster);
  // Windows has no ps, so there postgres judges the file by itself.
  if (process.platform === 'win32') return;
  const isOurs = (): boolean => commandLineOf(pid).includes(`cluster_name=${cluster.state.identity}`);
  if (isOurs()) cluster.interrupt(pid);
  for (const deadline = Date.now() + PATIENCE_MS; isOurs(); await sleep(POLL_MS)) {
    if (Date.now() < deadline) continue;
    throw new StartupError(`An earlier embedded database (process ${pid}) is still stopping: try again when it has.`);
  }
  if (pid && worksIn(pid, cluster.state.data)) {
    throw new StartupError(`Process ${pid} has ${cluster.state.data} open: stop it, or pass its URL with --database.`);
  }
  fs.rmSync(join(cluster.state.data, 'postmaster.pid'), { force: true });
}

function readPidFile({ state }: Cluster): { pid: number; status?: string } {
  const lines = readIfPresent(join(state.data, 'postmaster.pid'))?.split('\n') ?? [];
  // Single-user mode writes its id with a minus sign.
  return { pid: Math.abs(Number(lines[0])) || 0, status: lines[7]?.trim() };
}

function commandLineOf(pid: number): string[] {
  if (!pid) return [];
  if (process.platform !== 'linux') {
    return spawnSync('ps', ['-ww', '-o', 'args=', '-p', String(pid)], { encoding: 'utf8' }).stdout.split(/\s/);
  }
  try {
    return fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8').split(/[\0 ]/);
  } catch {
    return [];
  }
}

/** Recognises a server that someone started on this folder by hand. */
function worksIn(pid: number, folder: string): boolean {
  const [program = '', ...options] = commandLineOf(pid);
  if (!/(^|\/)postgres$/.test(program)) return false;
  try {
    return fs.readlinkSync(`/proc/${pid}/cwd`) === fs.realpathSync(folder);
  } catch {
    return options.includes(folder);
  }
}

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const probe = createServer();
    probe.on('error', (error: NodeJS.ErrnoException) =>
      error.code === 'EADDRINUSE' || error.code === 'EACCES' ? resolve(false) : reject(error),
    );
    probe.listen(port, '127.0.0.1', () => probe.close(() => resolve(true)));
  });
}
