import { connect } from '../../client/index.js';
import { openGateway, startOptionsOf } from '../../server/app/gateway.js';
import { decode } from '../../shared/wire/messagepack.js';
import { createTestDatabase } from './database.js';

export const openToAll = { '*': { read: 'public', write: 'public' } };

/**
 * A real gateway on a free port, over `database` or over a new one made from `sql`. The other options are its
 * settings; entities are open to all unless `entities` says otherwise. It checks for leaks when the test ends.
 */
export async function startGateway(
  t,
  { sql, db, resolver, ...settings }: Record<string, unknown> & { db?; sql? } = {},
) {
  const cleanUps: Array<() => unknown> = [];
  const database = db ?? (await createTestDatabase(t, sql));
  const logs: Array<Record<string, unknown>> = [];
  const options = settings.config
    ? settings
    : {
        entities: openToAll,
        ...settings,
        server: { port: 0, ...(settings.server as object) },
        database: { url: database.url, logSql: true, ...(settings.database as object) },
      };
  const logStream = { write: (line: string) => logs.push(JSON.parse(line)) };
  const gateway = await openGateway({ ...(await startOptionsOf(options)), logStream, resolver } as never);
  const url = await gateway.listen();
  const { runtime } = gateway;
  t.teardown(async () => {
    for (const cleanUp of cleanUps) await cleanUp();
    await gateway.close();
    if (runtime.calls.size) throw new Error(`${runtime.calls.size} calls outlived the gateway.`);
    if (process.env.TIERWIRE_TEST_LOG) console.error(logs.filter(({ level }) => Number(level) >= 40));
  });

  /** The bodies that went over HTTP, streams excepted. */
  const traffic: Array<{ request: Buffer; reply: Buffer }> = [];
  const recording: typeof fetch = async (target, init) => {
    const response = await fetch(target, init);
    if (response.headers.get('content-type') !== 'application/msgpack') return response;
    const reply = Buffer.from(await response.arrayBuffer());
    traffic.push({ request: Buffer.from(init?.body as Uint8Array), reply });
    return new Response(reply, response);
  };

  return {
    url,
    gateway,
    runtime,
    database,
    query: database.query,
    logs,
    traffic,
    /** A client that closes with the test. */
    connect(clientOptions = {}) {
      const client = connect({ url, fetch: recording, ...clientOptions });
      cleanUps.push(() => client.close());
      return client;
    },
    /** The statements that `work` takes, apart from transaction control. */
    async statementsOf(work: () => unknown) {
      const from = logs.length;
      await work();
      const statements = logs.slice(from).flatMap(({ sql: text }) => (typeof text === 'string' ? text : []));
      return statements.filter((text) => !/^(begin|commit|rollback|savepoint|release)/.test(text));
    },
    /** Posts bytes as they are, as a client without the SDK would. */
    async post(body: Uint8Array, headers = {}) {
      const init = {
        method: 'POST',
        body: body as BodyInit,
        headers: { 'content-type': 'application/msgpack', ...headers },
      };
      const response = await fetch(`${url}/gateway`, init);
      const bytes = Buffer.from(await response.arrayBuffer());
      return { status: response.status, bytes, replies: (decode(bytes) as unknown[][])[1] as unknown[][] };
    },
  };
}

/** The entity tables of a message's first call or reply, as row counts by type. */
export function rowCounts(message: Uint8Array): Record<string, number> {
  const [first] = (decode(message) as unknown[][])[1] as unknown[][];
  const { tables = [] } = (first?.at(-1) ?? {}) as { tables?: Array<{ type: string; rows: unknown[] }> };
  return Object.fromEntries(tables.filter(({ rows }) => rows.length).map(({ type, rows }) => [type, rows.length]));
}

/** The error that `work` throws or rejects with. */
export async function failureOf(work: Promise<unknown> | (() => unknown)) {
  try {
    await (typeof work === 'function' ? work() : work);
  } catch (error) {
    return error as import('../../shared/errors.js').TierwireError;
  }
  throw new Error('It did not fail.');
}
