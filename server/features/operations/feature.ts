import { performance } from 'node:perf_hooks';
import { type Replica, Replicas } from '../../postgres/session/replicas.js';
import type { Feature } from '../feature.js';
import type { CallRecord, Runtime } from '../../calls/runtime.js';
import { addCompression } from './compression.js';
import { finishRepliesOnClose } from './finish-replies.js';
import { addHealth } from './health.js';
import { addMetrics } from './metrics-route.js';
import { pressureOf, SAMPLE_MS } from '../../calls/pressure.js';

function logCalls(runtime: Runtime): void {
  const logsAll = ['debug', 'trace'].includes(runtime.log.level);
  runtime.observers.push(({ call, milliseconds, code }: CallRecord) => {
    // Cancelling is how a stream or a live query normally ends.
    const failed = code !== undefined && !(code === 'CANCELLED' && call.streaming);
    if (!failed && !logsAll) return;
    const facts = { channel: call.origin.channel, code, milliseconds: Math.round(milliseconds * 10) / 10 };
    if (failed) call.log.info(facts, 'Call failed');
    else call.log.debug(facts, 'Call ended');
  });
}

function samplePressure(runtime: Runtime): void {
  const pressure = pressureOf(runtime);
  let last = performance.now();
  let { idle: lastIdle } = performance.eventLoopUtilization();
  const timer = setInterval(() => {
    const now = performance.now();
    pressure.sample(now - last - SAMPLE_MS);
    const { idle } = performance.eventLoopUtilization();
    runtime.memory.sample(now - last, now - last - (idle - lastIdle));
    [last, lastIdle] = [now, idle];
  }, SAMPLE_MS).unref();
  runtime.onClose(() => clearInterval(timer));
}

async function warnOfPooler({ pool, settings, log }: Runtime): Promise<void> {
  // The first connection shows whether there is one.
  await pool.query('select').catch(() => {});
  if (!pool.pooled || settings.database.directUrl) return;
  const found = settings.database.pooler ? '' : 'A connection pooler answers at database.url. ';
  const remedy = settings.database.pooler ? 'Set' : 'Set database.pooler to true, and';
  log.warn(`${found}${remedy} database.directUrl to PostgreSQL itself, for migrations and prompt live updates.`);
}

async function startReplicas(runtime: Runtime): Promise<void> {
  const { log, settings } = runtime;
  const { replicas: urls, poolSize, pooler } = settings.database;
  if (!urls.length) return;
  const report = ({ index, state, gauge }: Replica): void => {
    if (state === 'ready') log.info({ replica: index }, `database.replicas[${index}] takes queries`);
    else
      log.warn(
        { replica: index, cause: gauge.failure },
        `database.replicas[${index}] is ${state}, so it gets no queries`,
      );
  };
  const { statementTimeout } = settings.limits;
  const primary = { url: runtime.databaseUrl, size: poolSize, pooler, statementTimeout, onError: () => {} };
  const replicas = new Replicas(primary, urls, report);
  runtime.pool.replicas = replicas;
  runtime.onClose(() => replicas.end());
  await replicas.watch();
}

export const operationsFeature: Feature = async (app, runtime) => {
  logCalls(runtime);
  samplePressure(runtime);
  finishRepliesOnClose(app, runtime);
  if (runtime.settings.server.compression) addCompression(app);
  await warnOfPooler(runtime);
  await startReplicas(runtime);
  await addMetrics(app, runtime);
  addHealth(app, runtime);
};
