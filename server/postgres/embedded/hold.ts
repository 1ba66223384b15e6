import { spawn } from 'node:child_process';
import { connect } from 'node:net';
import { dirname, extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { StartupError } from '../../startup-error.js';
import { type Claim, latestClaim } from './claims.js';
import type { Report } from './report.js';
import type { StateFolder } from './state-folder.js';

/** After this long, whatever listens on a claim's port is taken to be a stranger. */
const WELCOME_TIMEOUT_MS = 10_000;
/** An attempt fails only by losing a race, or by meeting a supervisor on its way out. */
const MAX_ATTEMPTS = 10;

/** A connection to the supervisor, which keeps postgres running for as long as it is open. */
export interface Hold {
  url: string;
  closed: Promise<void>;
  release(): Promise<void>;
}

type Log = (message: string) => void;

/** Joins the project's supervisor, and starts one if none is running. */
export async function takeHold(state: StateFolder, log: Log): Promise<Hold> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const { number, claim } = latestClaim(state);
    const existing = await join(state, claim, log);
    if (existing) return existing;
    const letGo = await spawnSupervisor(state, number + 1);
    const started = await join(state, latestClaim(state).claim, log).finally(letGo);
    if (started) return started;
  }
  throw new StartupError(`The embedded database keeps stopping as it starts: see ${state.logFile}.`);
}

async function join(state: StateFolder, claim: Claim | undefined, log: Log): Promise<Hold | undefined> {
  if (!claim) return undefined;
  const socket = connect(claim.port, '127.0.0.1').setEncoding('utf8');
  const closed = new Promise<void>((resolve) => socket.on('close', () => resolve()));
  const release = (): Promise<void> => {
    socket.ref().end();
    return closed;
  };
  const impatience = setTimeout(() => socket.destroy(), WELCOME_TIMEOUT_MS);
  socket.on('error', () => socket.destroy());
  socket.write(`${claim.token} ${state.identity}\n`);

  return new Promise<Hold | undefined>((resolve, reject) => {
    const handle = (report: Report | undefined): void => {
      if (report?.type === 'welcome') clearTimeout(impatience);
      else if (report?.type === 'log') log(report.message);
      else if (report?.type === 'ready') {
        socket.unref();
        resolve({ url: report.url, closed, release });
      } else {
        socket.destroy();
        if (report?.type === 'failed') reject(new StartupError(report.message));
      }
    };
    let unread = '';
    socket.on('data', (chunk: string) => {
      const lines = (unread + chunk).split('\n');
      unread = lines.pop() ?? '';
      for (const line of lines) handle(parseReport(line));
    });
    void closed.then(() => {
      clearTimeout(impatience);
      resolve(undefined);
    });
  });
}

function parseReport(line: string): Report | undefined {
  try {
    return JSON.parse(line) as Report;
  } catch {
    return undefined;
  }
}

/** Resolves once the claim is won or lost. The supervisor waits for holders until the returned function is called. */
function spawnSupervisor(state: StateFolder, claimNumber: number): Promise<() => void> {
  const extension = extname(fileURLToPath(import.meta.url));
  const script = fileURLToPath(new URL(`./supervisor${extension}`, import.meta.url));
  const loader = extension === '.ts' ? ['--import', import.meta.resolve('tsx')] : [];
  const { PATH, TMPDIR, TIERWIRE_POSTGRES_BIN } = process.env;
  // Detached, so that Ctrl-C reaches the gateway alone, which finishes its calls before it lets go.
  const child = spawn(process.execPath, [...loader, script, dirname(state.path), String(claimNumber)], {
    detached: true,
    windowsHide: true,
    env: { PATH, TMPDIR, TIERWIRE_POSTGRES_BIN, ELECTRON_RUN_AS_NODE: '1' },
  });
  const letGo = (): void => {
    for (const stream of [child.stdin, child.stdout, child.stderr]) stream.destroy();
    child.unref();
  };
  let output = '';
  child.stderr.on('data', (chunk: Buffer) => (output += chunk.toString()));
  return new Promise((resolve, reject) => {
    child.stdout.once('data', () => resolve(letGo));
    child.on('error', reject).on('close', (code) => {
      if (code === 0) resolve(letGo);
      else reject(new Error(/^\w*Error.*/m.exec(output)?.[0] ?? 'its supervisor ended early'));
    });
  });
}
