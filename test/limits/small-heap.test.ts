// A gateway of its own process, with a heap of 256 MB and the default limits.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { stringify } from 'yaml';
import { connect } from '../../client/index.js';
import { decode } from '../../shared/wire/messagepack.js';
import { temporaryFolder } from '../operations/support.js';
import { createTestDatabase } from '../support/database.js';
import { failureOf } from '../support/gateway.js';
import { message } from '../support/raw.js';
import { serveProcess } from '../support/serve.js';
import { settings, sql } from './app.js';
import { postJson } from './support.js';

const database = await createTestDatabase(t, sql);
const config = join(temporaryFolder(), 'tierwire.yaml');
const modules = [fileURLToPath(new URL('app.ts', import.meta.url))];
writeFileSync(config, stringify({ ...settings, modules, database: { url: database.url, introspect: true } }));
const { url } = await serveProcess(t, ['--config', config], ['--max-old-space-size=256']);
const client = connect({ url });
t.teardown(() => client.close());
const desk = client.service('desk');
const refused = { code: 'LIMIT_EXCEEDED' };

// The gateway has to be alive after each.
t.afterEach(async () => (await fetch(`${url}/health`)).text());

t.test('a projection that makes one value of 550 MB', async (t) => {
  const grown = ({ body }) =>
    body.replace('first', 'x'.repeat(550)).replace('x', 'y'.repeat(1000)).replace('y', 'z'.repeat(1000));
  const projection = client
    .context()
    .query('Note')
    .where({ id: 1 })
    .select((note) => ({ grown: grown(note) }));
  t.match(await failureOf(projection.toArray()), { ...refused, message: /550000006 bytes.*rowBytes/ });
});

t.test('3,000 rows of 100 kB', async (t) => {
  const wide = () => client.context().query('Wide');
  t.match(await failureOf(wide().toArray()), refused);
  t.match(await failureOf(desk.count('Wide')), refused, 'in a service');
  t.equal((await fetch(`${url}/odata/Wides`)).status, 413, 'through OData');
  t.equal((await wide().take(100).toArray()).length, 100, 'a part of them');
  let rows = 0;
  for await (const _ of wide().take(700).stream()) rows++;
  t.equal(rows, 700, 'more than a reply may hold, as a stream');
});

t.test('a service that reads page after page is refused only if it keeps them', async (t) => {
  t.equal(await desk.sqlAgain('select * from wides limit 20', 150), 3000);
  t.match(await failureOf(desk.hoard('select * from wides limit 20', 150)), refused);
});

t.test('text that JSON makes six times as long', async (t) => {
  await database.query('insert into docs (body) values (repeat(chr(1), 30000000))');
  t.equal((await fetch(`${url}/odata/Docs`)).status, 413);
  t.equal((await postJson(`${url}/rpc/desk/repeat`, ['\x01', 30e6, 1])).status, 413);
});

t.test('six saves of 99,000 rows at once', async (t) => {
  const rows = Array(99_000).fill(null);
  const save = async (type: string) => {
    const tables = [{ type, fields: ['body'], rows, changes: rows.map((_, at) => [`row ${at}`]) }];
    const body = message(['$data', 'save', [], { tables }]) as BodyInit;
    const headers = { 'content-type': 'application/msgpack' };
    const response = await fetch(`${url}/gateway`, { method: 'POST', body, headers });
    const [[, kind, value]] = decode(new Uint8Array(await response.arrayBuffer()))[1];
    return kind === 1 ? value.code : 'OK';
  };
  const outcomes = await Promise.all(['Stamped', 'Note', 'Note', 'Note', 'Stamped', 'Note'].map(save));
  const saved = outcomes.filter((outcome) => outcome === 'OK').length;
  // They wait for each other. On a slow machine, the last are told to try again.
  t.same(outcomes.toSorted(), [...Array(saved).fill('OK'), ...Array(6 - saved).fill('UNAVAILABLE')]);
  t.ok(saved);
  const counting = 'select ((select count(*) from stamped) + (select count(*) from notes))::int as count';
  t.same(await database.query(counting), [{ count: 1 + saved * 99_000 }]);
});
