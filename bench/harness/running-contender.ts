import { randomUUID } from 'node:crypto';
import { Child } from './child.js';
import type { ClientCommands } from './client-process.js';
import type { Database } from './database.js';
import { delayed } from './delay-proxy.js';
import type { probes } from './probes.js';
import type { ServerCommands } from './server-process.js';

/** Milliseconds added to each round trip. */
export const latency = { client: 20, database: 2 };

export const sides = ['server', 'client'] as const;

/** A contender's two processes, and the multiple of each workload's size that they are given. */
export interface RunningContender {
  name: string;
  scale: number;
  server: Child<ServerCommands>;
  client: Child<ClientCommands>;
}

export type Side = (typeof sides)[number];

export const probesOf = (contender: RunningContender, side: Side) => contender[side] as Child<typeof probes>;

export async function startContender(
  name: string,
  { model, url: databaseUrl }: Database,
  { scale = 1, distant = false },
): Promise<RunningContender> {
  const server = new Child<ServerCommands>(`The ${name} server`, './server-process.js');
  const client = new Child<ClientCommands>(`The ${name} client`, './client-process.js');
  const account = { name: randomUUID(), password: randomUUID() };
  const url = await server.ask(
    'serve',
    name,
    model,
    distant ? await delayed(databaseUrl, latency.database) : databaseUrl,
    account,
  );
  await client.ask('open', name, model, {
    url: distant ? await delayed(url, latency.client) : url,
    account,
    databaseUrl,
  });
  return { name, scale, server, client };
}

export async function stopContenders(contenders: readonly RunningContender[]): Promise<void> {
  await Promise.all(contenders.flatMap(({ server, client }) => [client.stop(), server.stop()]));
}
