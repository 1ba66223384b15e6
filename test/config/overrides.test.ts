import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import t from 'tap';
import { startOptionsOf } from '../../server/app/gateway.js';
import { createGateway } from '../../server/index.js';
import { Note, notesSql } from '../operations/fixtures/notes.js';
import { clientOf, temporaryFolder, writeSettings } from '../operations/support.js';
import { createTestDatabase } from '../support/database.js';
import { failureOf, startGateway } from '../support/gateway.js';

const folder = temporaryFolder();
const url = 'postgres://127.0.0.1:1/other';
const settingsOf = async (file, options) =>
  (await startOptionsOf({ config: writeSettings(folder, file), ...options })).settings;

await t.test('options replace keys of the file, and leave the others', async (t) => {
  const file = {
    server: { port: '${UNSET_PORT}', basePath: '/api', static: 'public', tls: { cert: 'a', key: 'b' } },
    database: { url: '${UNSET_URL}', directUrl: url, replicas: [url], pooler: true, poolSize: 3, migrations: 'up' },
    odata: true,
  };
  const options = {
    server: { port: 0, basePath: undefined, static: 'web' },
    database: { url },
    odata: { pageSize: 5 },
  };
  t.has(await settingsOf(file, options), {
    server: { port: 0, basePath: '/api', static: resolve('web'), tls: { cert: join(folder, 'a') } },
    database: { url, poolSize: 3, migrations: join(folder, 'up') },
    odata: { path: '/odata', pageSize: 5 },
  });
  const { database } = await settingsOf(file, { ...options, database: { url, pooler: true } });
  t.strictSame([database.directUrl, database.replicas, database.pooler], [undefined, [], true]);
  t.equal(
    (await settingsOf({ database: { url, directUrl: url } }, { database: { poolSize: 2 } })).database.directUrl,
    url,
  );
  t.notOk((await settingsOf({ odata: { path: '${UNSET}' } }, { odata: false })).odata);
});

await t.test('a mistake is placed where it was made', async (t) => {
  const { message } = await failureOf(settingsOf({ server: { hots: 'x' } }, { server: { prot: 1 }, limts: {} }));
  t.match(message, /^tierwire.yaml:\d+: server.hots: unknown key/m);
  t.match(message, /^server.prot: unknown key/m);
  t.match(message, /^limts: unknown key/m);
  await t.rejects(
    settingsOf({ database: { url } }, { database: { url: undefined } }),
    /database.url: is given but undefined/,
  );
});

await t.test('they hold after a reload', async (t) => {
  const db = await createTestDatabase(t, notesSql);
  const config = writeSettings(folder, { database: { url: '${UNSET_URL}' }, log: { level: 'silent' } });
  const gateway = await createGateway({
    config,
    server: { port: 0 },
    database: { url: db.url },
    entities: { Note: { read: 'public', write: 'nobody' } },
  });
  t.teardown(() => gateway.close());
  const ctx = clientOf(t, await gateway.listen()).context();
  await gateway.reload();
  t.equal(await ctx.query(Note).count(), 0);
  ctx.create(Note, { topic: 1, text: 'refused' });
  t.equal((await failureOf(ctx.save())).code, 'FORBIDDEN');
  writeFileSync(config, 'sever: {}');
  await t.rejects(gateway.reload(), /sever: unknown key/);
});

await t.test('and after an edit in the console, which cannot edit rules that code gave', async (t) => {
  const db = await createTestDatabase(t, notesSql);
  const config = writeSettings(folder, { console: { constraint: 'public', edit: true } });
  const options = { config, db, server: { port: 0, trustedProxies: ['192.0.2.1'] }, database: { url: db.url } };
  const edits = [{ path: ['entities', 'Note', 'write'], assign: 'nobody' }];
  const open = await startGateway(t, options);
  const admin = open.connect().service('$console');
  await admin.applyRules(edits, (await admin.previewRules(edits)).version);
  t.has(open.runtime.settings, { entities: { Note: { write: 'nobody' } }, server: options.server });
  const locked = await startGateway(t, { ...options, entities: { Note: { read: 'public' } } });
  await t.rejects(locked.connect().service('$console').previewRules(edits), /given rules in code/);
});
