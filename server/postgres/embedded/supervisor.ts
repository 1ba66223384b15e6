/*
 * The process that owns a project's postgres. Each Tierwire process that uses the database holds a connection to it,
 * which the system closes however that process ends. When the last one closes, the supervisor stops postgres and exits.
 */
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { tryToClaim } from './claims.js';
import { Cluster } from './cluster.js';
import { type Postmaster, startPostmaster } from './postmaster.js';
import { explainLaunchFailure, type Report } from './report.js';
import { StateFolder } from './state-folder.js';

const [projectDir = '', claimNumber] = process.argv.slice(2);
const state = new StateFolder(projectDir);
const token = randomUUID();
const holders = new Set<Socket>();
let parentIsJoining = true;
let stopping = false;
let starting: Promise<Postmaster> | undefined;

function tell(holder: Socket, report: Report): void {
  holder.write(`${JSON.stringify(report)}\n`);
}

function admit(socket: Socket): void {
  const expected = `${token} ${state.identity}\n`;
  let greeting = '';
  socket.on('error', () => socket.destroy());
  socket.on('end', () => release(socket)).on('close', () => release(socket));
  socket.on('data', (chunk) => {
    greeting += chunk.toString();
    if (greeting === expected) void hold(socket);
    else if (greeting.length >= expected.length || greeting.endsWith('\n')) socket.destroy();
  });
}

async function hold(holder: Socket): Promise<void> {
  tell(holder, { type: 'welcome' });
  // A latecomer waits until this process exits, and then starts the next supervisor.
  if (stopping) return;
  holders.add(holder);
  try {
    starting ??= start();
    const { url } = await starting;
    if (!stopping) tell(holder, { type: 'ready', url });
  } catch (error) {
    tell(holder, { type: 'failed', message: explainLaunchFailure(error).message });
  }
}

async function start(): Promise<Postmaster> {
  const postmaster = await startPostmaster(new Cluster(state), (message) => {
    for (const holder of holders) tell(holder, { type: 'log', message });
  });
  // If postgres dies, the holders see this process go and start another.
  void postmaster.exited.then(() => process.exit());
  return postmaster;
}

function release(holder: Socket): void {
  holders.delete(holder);
  stopIfUnused();
  // The last holder's connection stays open, so that its closing tells the holder that postgres is gone.
  if (!stopping) holder.destroy();
}

function stopIfUnused(): void {
  if (holders.size === 0 && !parentIsJoining) void stop();
}

async function stop(): Promise<void> {
  if (stopping) return;
  stopping = true;
  const postmaster = await starting?.catch(() => undefined);
  await postmaster?.stop();
  process.exit();
}

const server = createServer({ allowHalfOpen: true }, admit).listen(0, '127.0.0.1');
await once(server, 'listening');
const { port } = server.address() as AddressInfo;
if (!tryToClaim(state, Number(claimNumber), { pid: process.pid, port, token })) process.exit();

for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, stop);
process.stdin.resume().on('close', () => {
  parentIsJoining = false;
  stopIfUnused();
});
process.stdout.on('error', () => {}).write('claimed\n');
