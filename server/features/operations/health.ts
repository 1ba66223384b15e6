import type { FastifyInstance } from 'fastify';
import type { Runtime } from '../../calls/runtime.js';
import { SharedReading } from '../../postgres/session/shared-reading.js';

const ANSWER_MS = 3000;

export function addHealth(app: FastifyInstance, runtime: Runtime): void {
  // Anyone may ask, so however many do, one statement at a time answers them all.
  const probe = new SharedReading(() => runtime.pool.answers());
  app.get('/health', async (_request, reply) => {
    let timer: NodeJS.Timeout | undefined;
    // By way of setImmediate, so that an answer that came while the event loop was blocked is read first.
    const late = new Promise<boolean>((resolve) => {
      timer = setTimeout(() => setImmediate(resolve, false), ANSWER_MS).unref();
    });
    const status = runtime.draining ? 'stopping' : (await Promise.race([probe.take(), late])) ? 'ok' : 'no database';
    clearTimeout(timer);
    return reply
      .code(status === 'ok' ? 200 : 503)
      .header('cache-control', 'no-store')
      .send({ status });
  });
}
