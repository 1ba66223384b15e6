import { subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import type { Account, Contender, Open } from '../contenders/contract.js';
import type { Workload } from './catalogue.js';
import { Checks, expectSums } from './checks.js';
import { obey } from './child.js';
import { type Operation, prepare } from './operations.js';
import { probes } from './probes.js';
import type { Exchange } from './wrk.js';

let contender: Contender;
let checks: Checks;
let operation: Operation;

const sockets: Socket[] = [];
subscribe('undici:client:connected', (message) => sockets.push((message as { socket: Socket }).socket));
const bytesReceived = (): number => sockets.reduce((sum, socket) => sum + socket.bytesRead, 0);

const commands = {
  ...probes,
  async open(name: string, url: string, databaseUrl: string, account: Account): Promise<void> {
    const module = new URL(`../contenders/${name}/client.js`, import.meta.url);
    contender = await ((await import(module.href)) as { open: Open }).open(url, account);
    checks = new Checks(databaseUrl);
  },
  async prepare(workload: Workload, scale: number): Promise<void> {
    operation = await prepare(contender, checks, workload, scale);
  },
  /** Runs the operation once and checks it. Gives the bytes that it received, HTTP headers included. */
  async check(): Promise<number> {
    const before = bytesReceived();
    const check = await operation.run();
    const bytes = bytesReceived() - before;
    await check();
    return bytes;
  },
  async warmUp(times: number, mostMilliseconds: number): Promise<void> {
    const end = performance.now() + mostMilliseconds;
    for (let done = 0; done < times && performance.now() < end; done++) await operation.run();
  },
  /** Repeats the operation until both minimums are met, and gives each duration. */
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
      expectSums([[19, 23]], [(await contender.calls?.add(19, 23)) ?? Number.NaN]);
    } finally {
      globalThis.fetch = realFetch;
    }
    if (exchanges.length !== 1) throw new Error(`One call took ${exchanges.length} requests.`);
    return exchanges[0] as Exchange;
  },
};

export type ClientCommands = typeof commands;
obey(commands);
