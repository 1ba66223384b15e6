import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { makeCertificate } from '../support/certificates.js';
import { createTestDatabase } from '../support/database.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { Note, notesApp, notesSql } from './fixtures/notes.js';
import { root, temporaryFolder } from './support.js';

t.setTimeout(300_000);
const folder = temporaryFolder();

const tls = makeCertificate(folder, 'gateway');
const db = await createTestDatabase(t, notesSql);
const settings = {
  ...notesApp,
  db,
  security: { constraints: { encrypted: { secure: true } } },
  entities: { Note: { read: 'encrypted', write: 'encrypted' } },
};
const node = await startGateway(t, { ...settings, server: { tls } });

for (const channel of ['http', 'socket']) {
  await t.test(`over the ${channel} channel`, { timeout: 120_000 }, async (t) => {
    // Node reads the certificates that it trusts when it starts, so this client is a process of its own.
    const { stdout } = await promisify(execFile)(
      process.execPath,
      ['--import', 'tsx', 'test/operations/fixtures/tls-client.ts', node.url, channel],
      { cwd: root, env: { ...process.env, NODE_EXTRA_CA_CERTS: tls.cert } },
    );
    t.same(JSON.parse(stdout), { loaded: [channel], streamed: 'tick', watched: [channel] });
    t.equal((await db.query('select 1 from notes where text = $1', [channel])).length, 1);

    const wary = node.connect({ channel, retryFor: 0 });
    const refusal = await failureOf(wary.service('probe').sql(`insert into notes (text) values ('wary')`));
    t.match(refusal.code, /UNAVAILABLE|OUTCOME_UNKNOWN/, 'a client that does not trust the certificate fails');
    t.same(await db.query(`select 1 from notes where text = 'wary'`), []);

    const plain = await startGateway(t, settings);
    const query = plain
      .connect({ channel, entities: [Note] })
      .context()
      .query(Note);
    t.equal((await failureOf(query.count())).code, 'FORBIDDEN', 'without TLS the same rule refuses');
  });
}

t.test('the port answers nothing in plain text', async (t) => {
  t.match(node.url, /^https:/);
  await t.rejects(fetch(`${node.url.replace('https:', 'http:')}/health`));
});

t.test('files that cannot be used stop start-up', async (t) => {
  const failure = async (files: object) =>
    (await failureOf(startGateway(t, { ...settings, server: { tls: { ...tls, ...files } } }))).message;
  const junk = join(folder, 'junk.pem');
  writeFileSync(junk, 'no certificate');
  t.match(await failure({ key: join(folder, 'missing.key') }), /tls\.key.*cannot read/);
  t.match(await failure({ cert: junk }), /cannot be used/);
  t.match(await failure({ key: makeCertificate(folder, 'other').key }), /cannot be used/);
});
