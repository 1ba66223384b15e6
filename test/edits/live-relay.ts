// Holds a live query's messages back until a step lets them through.
import { EventEmitter, once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { WebSocket, WebSocketServer } from 'ws';

/** One socket of a client's, and the one that stands for it at the gateway. */
export class Line {
  /** On a busy machine a sequence can last so long that the client gives its silent socket up. */
  readonly givenUp: Promise<unknown>;
  private readonly toGateway: Buffer[] = [];
  private readonly toClient: Buffer[] = [];

  constructor(
    private readonly client: WebSocket,
    private readonly gateway: WebSocket,
  ) {
    this.givenUp = new Promise((resolve) => client.on('close', resolve));
    client.on('message', (message: Buffer) => this.toGateway.push(message)).on('close', () => this.close());
    gateway.on('message', (message: Buffer) => this.toClient.push(message));
    for (const socket of [client, gateway]) socket.on('error', () => {});
  }

  async opened() {
    await Promise.all([once(this.client, 'message'), once(this.gateway, 'open')]);
  }

  /** Tells whether the client had said anything. */
  async forward() {
    await roundTrip(this.client);
    const messages = this.toGateway.splice(0);
    for (const message of messages) this.gateway.send(message);
    if (messages.length) await roundTrip(this.gateway);
    return messages.length > 0;
  }

  async awaitMessageWith(text: string) {
    while (!this.toClient.some((message) => message.includes(text))) await once(this.gateway, 'message');
  }

  async deliver() {
    for (const message of this.toClient.splice(0)) this.client.send(message);
    await roundTrip(this.client);
  }

  close() {
    this.client.terminate();
    this.gateway.terminate();
  }
}

/** A pong shows that the other end has read all that went before. */
function roundTrip(socket: WebSocket) {
  socket.ping();
  return once(socket, 'pong');
}

export async function startLiveRelay(t, gatewayUrl: string) {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  const arrivals = new EventEmitter();
  server.on('connection', (client, { url }) => {
    const line = new Line(client, new WebSocket(`${gatewayUrl.replace('http', 'ws')}/socket`));
    const announce = () => arrivals.emit(url!, line) || line.close();
    line.opened().then(announce, () => line.close());
  });
  await once(server, 'listening');
  t.teardown(() => {
    for (const client of server.clients) client.terminate();
    server.close();
  });
  return {
    urlFor: (world: number) => `http://127.0.0.1:${(server.address() as AddressInfo).port}/${world}`,
    nextLine: async (world: number): Promise<Line> => (await once(arrivals, `/${world}/socket`))[0],
  };
}
