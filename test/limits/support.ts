import pg from 'pg';
import { startGateway } from '../support/gateway.js';
import { eventually as within } from '../operations/support.js';
import { authenticate, Desk, gate, LOCK, settings, sql, stamping } from './app.js';

export const channels = ['http', 'socket'] as const;

export const eventually = (what: string, check: () => unknown) => within(what, check, 20_000);

export const codeOf = (work: PromiseLike<unknown>) =>
  Promise.resolve(work).then(
    () => 'OK',
    (error) => error.code ?? error,
  );

export const postJson = (url: string, body: unknown, headers = {}) =>
  fetch(url, {
    method: 'POST',
    body: JSON.stringify(body),
    headers: { 'content-type': 'application/json', ...headers },
  });

export function closeGate(): () => void {
  let open;
  gate.entered = 0;
  gate.opened = new Promise((resolve) => (open = resolve));
  return open;
}

export async function startDesk(t, { database = {}, ...more }: Record<string, unknown> = {}) {
  const started = await startGateway(t, {
    ...settings,
    sql,
    modules: [Desk, stamping],
    security: { login: { module: { authenticate } } },
    database: { introspect: true, logSql: false, ...(database as object) },
    ...more,
  });
  const { memory, pool } = started.runtime;
  return {
    ...started,
    async signIn(name: string, channel = 'http') {
      const client = started.connect({ channel, fetch });
      await client.login(name, 'any');
      return client;
    },
    /** Makes the view `slow` wait, until the function that this gives is called. */
    async block() {
      const holder = new pg.Client(started.database.url);
      await holder.connect();
      await holder.query(`select pg_advisory_lock(${LOCK})`);
      return () => holder.end();
    },
    /** Resolves once nothing is held any more. */
    idle: () =>
      eventually('all is given back', () => !memory.heap.used && !memory.bodies.used && !pool.connections.used),
  };
}
