import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { CallRecord, Runtime } from '../../calls/runtime.js';
import { pressureOf } from '../../calls/pressure.js';

// Services make up codes of their own, and may make them of a caller's text.
const MOST_CODES = 100;
const SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];

let processRegistry: Registry | undefined;

/** Its collectors cannot be stopped, so all gateways of a process share them. */
function processMetrics(): Registry {
  if (!processRegistry) collectDefaultMetrics({ register: (processRegistry = new Registry()) });
  return processRegistry;
}

/** One gateway's figures. No label holds text that a caller chose. */
export class Metrics {
  private readonly registry = Registry.merge([processMetrics()]);
  private readonly codes = new Set<string>();
  private readonly calls = new Counter({
    name: 'tierwire_calls_total',
    help: 'Calls that have ended, by outcome.',
    labelNames: ['destination', 'method', 'code'],
    registers: [this.registry],
  });
  private readonly durations = new Histogram({
    name: 'tierwire_call_duration_seconds',
    help: 'How long calls took, streams excepted.',
    labelNames: ['destination', 'method'],
    buckets: SECONDS,
    registers: [this.registry],
  });

  constructor(runtime: Runtime) {
    const { pool } = runtime;
    const pressure = pressureOf(runtime);
    this.reading(Gauge, 'tierwire_calls_in_progress', 'Calls and streams that are open.', 'kind', () => ({
      call: pressure.calls.used,
      stream: pressure.streams.used,
      live: pressure.liveQueries,
    }));
    this.reading(Counter, 'tierwire_calls_shed_total', 'Calls refused under load.', 'cause', () => pressure.shed);
    this.reading(Gauge, 'tierwire_pool_connections', "The primary's pool.", 'state', () => {
      const { total, idle, waiting } = pool.counts;
      return { busy: total - idle, idle, awaited: waiting };
    });
    const { replicas } = pool;
    if (!replicas) return;
    this.reading(Counter, 'tierwire_reads_total', "Where clients' reads were sent.", 'target', () => replicas.reads);
    this.reading(Gauge, 'tierwire_replica_ready', 'Whether a replica takes reads.', 'replica', () =>
      Object.fromEntries(replicas.all.map(({ index, state }) => [index, Number(state === 'ready')])),
    );
  }

  record({ call, resolved, milliseconds, code = 'OK' }: CallRecord): void {
    const { destination, method } = resolved ? call : { destination: '', method: '' };
    if (this.codes.size < MOST_CODES) this.codes.add(code);
    this.calls.inc({ destination, method, code: this.codes.has(code) ? code : 'OTHER' });
    if (resolved && !call.streaming) this.durations.observe({ destination, method }, milliseconds / 1000);
  }

  async render(): Promise<{ type: string; text: string }> {
    return { type: this.registry.contentType, text: await this.registry.metrics() };
  }

  /** A metric whose values are kept elsewhere, and read when it is scraped. */
  private reading(
    Kind: typeof Gauge | typeof Counter,
    name: string,
    help: string,
    label: string,
    read: () => Record<string, number>,
  ): void {
    const collect = (): void => {
      metric.reset();
      for (const [key, value] of Object.entries(read())) metric.inc({ [label]: key }, value);
    };
    const metric = new Kind({ name, help, labelNames: [label], registers: [this.registry], collect });
  }
}
