import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyInstance } from 'fastify';
import type { Runtime } from '../../calls/runtime.js';

const GOODBYE_MS = 1000;

async function until(isDone: () => boolean, milliseconds: number): Promise<void> {
  const deadline = Date.now() + milliseconds;
  while (!isDone() && Date.now() < deadline) await sleep(5);
}

/**
 * A call ends before its reply has left, and closing the server would cut a long one short. So once the calls are
 * drained, their replies get another `server.drainTimeout` to reach the operating system.
 */
export function finishRepliesOnClose(app: FastifyInstance, runtime: Runtime): void {
  let unfinished = 0;
  const finished = (): number => unfinished--;
  app.addHook('onRequest', (request, reply, done) => {
    if (!runtime.draining && !request.ws) {
      unfinished++;
      reply.raw.on('close', finished);
    }
    done();
  });
  app.addHook('preClose', async () => {
    const sockets = app.websocketServer.clients;
    const isSent = (): boolean => !unfinished && [...sockets].every((socket) => !socket.bufferedAmount);
    await until(isSent, runtime.settings.server.drainTimeout);
    // They have been asked to close. One that does not answer would hold the server open for half a minute.
    await until(() => !sockets.size, GOODBYE_MS);
    for (const socket of sockets) socket.terminate();
  });
}
