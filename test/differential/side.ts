// One of the two gateways, with its database and its clients.
import { decode } from '../../shared/wire/messagepack.js';
import { rawCaller } from '../support/raw.js';
import { entityRules, security, users } from './access.js';
import { classesOf } from './classes.js';
import { hooksOf } from './hooks.js';
import { tables } from './schema.js';
import { serviceOf } from './service.js';

const everyRow = tables
  .map((table) => `(select string_agg(row_to_json(t)::text, E'\\n') from ${table} t) as ${table}`)
  .join(', ');

export async function startSide(versions, version, variant, database) {
  const tierwire = versions[version];
  const classes = classesOf(tierwire, variant);
  const log = [];
  const gateway = await tierwire.createGateway({
    server: { port: 0 },
    log: { level: process.env.TIERWIRE_TEST_LOG ? 'error' : 'silent' },
    database: { url: database.url },
    modules: [
      Object.values(classes),
      serviceOf(tierwire, classes, log, database),
      ...hooksOf(tierwire, classes, variant, log),
    ],
    destinations: { desk: { source: 'Desk', constraint: 'authenticated' } },
    security,
    entities: entityRules(variant),
  });
  const url = await gateway.listen();

  async function post(body, headers) {
    const init = { method: 'POST', body, headers: { 'content-type': 'application/msgpack', ...headers } };
    const response = await fetch(`${url}/gateway`, init);
    return { replies: decode(Buffer.from(await response.arrayBuffer()))[1] };
  }
  const raw = {};
  const tokens = {};
  for (const user of Object.keys(users)) {
    tokens[user] = (await rawCaller(post)('$auth', 'login', [user, 'any'])).value.token;
    raw[user] = rawCaller(post, { authorization: `Bearer ${tokens[user]}` });
  }

  const clients = new Map();
  return {
    log,
    raw,
    query: database.query,
    /** By table, each row as a line of JSON. */
    contents: async () => (await database.query(`select ${everyRow}`))[0],
    /** The release's gateway always meets its own client. */
    context({ user, client: wanted, strategy }) {
      const sdk = versions[version === 'release' ? version : wanted];
      const name = `${user} ${sdk === tierwire}`;
      if (!clients.has(name)) {
        const own = classesOf(sdk, variant);
        clients.set(name, {
          classes: own,
          client: sdk.connect({ url, entities: Object.values(own), token: tokens[user] }),
        });
      }
      const found = clients.get(name);
      return { ctx: found.client.context({ strategy }), classes: found.classes };
    },
    async close() {
      for (const { client } of clients.values()) await client.close();
      await gateway.close();
    },
  };
}
