import type { FastifyInstance } from 'fastify';
import { identify } from '../../calls/origin.js';
import type { Runtime } from '../../calls/runtime.js';
import { statusOf, toWireError } from '../../calls/wire-error.js';
import type { Metrics } from './metrics.js';

export async function addMetrics(app: FastifyInstance, runtime: Runtime): Promise<void> {
  // Without the setting nothing is loaded or counted. A reload may add it.
  let loading: Promise<Metrics> | undefined;
  const load = (): Promise<Metrics> =>
    (loading ??= import('./metrics.js').then((module) => {
      const metrics = new module.Metrics(runtime);
      runtime.observers.push((record) => metrics.record(record));
      return metrics;
    }));
  if (runtime.settings.metrics) await load();

  app.get('/metrics', async (request, reply) => {
    const { settings, policy } = runtime.rules;
    if (!settings.metrics) return reply.callNotFound();
    void reply.header('cache-control', 'no-store');
    try {
      const { caller } = await identify(runtime, request.raw, 'metrics');
      const assigned = { constraint: settings.metrics.constraint, path: ['metrics', 'constraint'] };
      policy.require(assigned, caller, 'read the metrics');
      const { type, text } = await (await load()).render();
      return reply.type(type).send(text);
    } catch (cause) {
      const { code, message } = toWireError(cause, runtime.nextRequestId(), runtime.log);
      if (code === 'UNAUTHENTICATED') void reply.header('www-authenticate', 'Basic realm="tierwire", charset="UTF-8"');
      return reply.code(statusOf(code)).send({ error: { code, message } });
    }
  });
}
