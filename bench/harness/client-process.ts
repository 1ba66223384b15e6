import { subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import type { Calls, Open } from '../contenders/plain-contract.js';
import type { SignIn } from '../contenders/real-contract.js';
import type { Model, WorkloadId } from './catalogue.js';
import { handleCommands } from './child.js';
import type { Connection, Operation, Prepare } from './operation.js';
import { expectSums } from './plain/checks.js';
import { plainOperations } from './plain/operations.js';
import { probes } from './probes.js';
import { realOperations } from './real/operations.js';
import type { Exchange } from './wrk.js';

let calls: Calls | undefined;
let prepare: Prepare;
let operation: Operation;

const sockets: Socket[] = [];
subscribe('undici:client:connected', (message) => sockets.push((message as { socket: Socket }).socket));
const bytesReceived = (): number => sockets.reduce((sum, socket) => sum + socket.bytesRead, 0);

const commands = {
  ...probes,
  async open(name: string, model: Model, connection: Connection): Promise<void> {
    const module: unknown = await import(new URL(`../contenders/${name}/${model}/client.js`, import.meta.url).href);
    if (model === 'real') {
      prepare = await realOperations((module as { signIn: SignIn }).signIn, connection);
      return;
    }
    const contender = await (module as { open: Open }).open(connection.url, connection.account);
    calls = contender.calls;
    prepare = plainOperations(contender, connection.databaseUrl);
  },
  async prepare(workload: WorkloadId, scale: number): Promise<void> {
    operation = await prepare(workload, scale);
  },
  /** Does the groundwork of one operation, and tells whether there is any. */
  async setUp(): Promise<boolean> {
    await operation.setUp?.();
    return !!operation.setUp;
  },
  /** Fails on a wrong answer. Gives the bytes that one operation receives, HTTP headers included. */
  async check(): Promise<number> {
    await operation.setUp?.();
    const before = bytesReceived();
    await operation.run();
    const bytes = bytesReceived() - before;
    await operation.setUp?.();
    await operation.check();
    return bytes;
  },
  async warmUp(times: number, mostMilliseconds: number): Promise<void> {
    const end = performance.now() + mostMilliseconds;
    for (let done = 0; done < times && performance.now() < end; done++) {
      await operation.setUp?.();
      await operation.run();
    }
  },
  /** Repeats the operation until both minimums are met, and gives each duration. It does no groundwork. */
  async time(milliseconds: number, times: number): Promise<number[]> {
    const durations: number[] = [];
    const end = performance.now() + milliseconds;
    while (durations.length < times || performance.now() < end) {
      const start = performance.now();
      await operation.run();
      durations.push(performance.now() - start);
    }
    return durations;
  },
  /** What the contender's own client sends and gets for one correct call. */
  async recordCall(): Promise<Exchange> {
    const realFetch = globalThis.fetch;
    const exchanges: Exchange[] = [];
    globalThis.fetch = async (target, init) => {
      const request = new Request(target, init);
      const body = await request.clone().arrayBuffer();
      const response = await realFetch(request);
      const reply = await response.clone().arrayBuffer();
      exchanges.push({ url: request.url, method: request.method, headers: [...request.headers], body, reply });
      return response;
    };
    try {
      expectSums([[19, 23]], [(await calls?.add(19, 23)) ?? Number.NaN]);
    } finally {
      globalThis.fetch = realFetch;
    }
    if (exchanges.length !== 1) throw new Error(`One call took ${exchanges.length} requests.`);
    return exchanges[0] as Exchange;
  },
};

export type ClientCommands = typeof commands;
handleCommands(commands);
