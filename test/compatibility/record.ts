// Made the recorded files of fixtures/v1, and is the pattern for a later format's. It needs pg_dump.
// A recording that exists is frozen, so only the missing ones are made.
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { exportChanges, fileStore, keepOffline, live, toPlain } from '../../client/index.js';
import { writeFiles } from '../../server/cli/generate/write-files.js';
import { entityFiles } from '../../shared/codegen/entity-files.js';
import { specsOf } from '../../shared/model/mapping.js';
import { faultyNetwork, temporaryFolder } from '../rich/support.js';
import { failureOf } from '../support/gateway.js';
import { Author, account, Book, entities } from './fixtures/v1/app.js';
import { steps } from './fixtures/v1/program.js';
import { socketSteps } from './fixtures/v1/socket-program.js';
import { recordDoors } from './record-doors.js';
import { startRecordingProxy } from './socket-frames.js';
import { type Exchange, meaningOf, pathOf, settingsFiles, startFresh, turnClockBack } from './support.js';

const unlessRecorded = (name: string) => ({ skip: existsSync(pathOf(name)) && `${name} is frozen` });
const writeJson = (name: string, value: unknown) => writeFileSync(pathOf(name), `${JSON.stringify(value, null, 2)}\n`);
turnClockBack();

await t.test('HTTP, settings, offline work and the database', unlessRecorded('exchanges.json'), async (t) => {
  writeJson('settings/meanings.json', Object.fromEntries(settingsFiles().map((name) => [name, meaningOf(name)])));
  const { connect, database } = await startFresh(t);
  const network = faultyNetwork();
  const other = connect({ entities, fetch: network.fetch, retryFor: 0 });
  await other.login(account.name, account.password);
  // Changes reach the feed only while someone listens.
  await new Promise((resolve, onError) => live(other.context().query(Book).include('author'), resolve, { onError }));

  const exchanges: Exchange[] = [];
  let step = '';
  const recording: typeof fetch = async (url, init) => {
    const response = await fetch(url, init);
    const reply = Buffer.from(await response.arrayBuffer());
    exchanges.push({
      step,
      signedIn: new Headers(init?.headers).has('authorization'),
      request: Buffer.from(init?.body as Uint8Array).toString('hex'),
      status: response.status,
      type: response.headers.get('content-type')!,
      reply: reply.toString('hex'),
    });
    return new Response(reply, response);
  };
  const client = connect({ entities, fetch: recording });
  for (step of Object.keys(steps)) await steps[step]!(client);

  const exported = other.context();
  const [emma, villette] = await exported.query(Book).orderBy('id').toArray();
  Object.assign(emma!, {
    sold: 2n ** 60n,
    checkedAt: new Date(86_400_000),
    cover: Uint8Array.of(7),
    details: { $: 1 },
  });
  exported.remove(villette!);
  exported.create(Book, { title: 'Cranford', author: exported.create(Author, { name: 'Gaskell' }) });
  writeFileSync(pathOf('export.bin'), exportChanges(exported));

  // A save that was applied but never answered, one that never left, and an edit that nobody asked to save.
  const ctx = other.context();
  const offline = keepOffline(ctx, { store: fileStore(pathOf('store')), name: 'shelf' });
  const draft = (await ctx.find(Book, 4))!;
  await offline.flush();
  for (const [state, name] of [
    ['deaf', 'Unanswered'],
    ['down', 'Queued'],
  ] as const) {
    network.state = state;
    await failureOf(ctx.save(ctx.create(Author, { name })));
  }
  draft.title = 'Draft';
  await offline.close();

  const dump = execFileSync('pg_dump', ['--column-inserts', '--no-owner', database.url], { encoding: 'utf8' });
  writeFileSync(
    pathOf('database.sql'),
    dump
      .replace(/^(--|\\(un)?restrict).*\n/gm, '')
      .replace(/\n{3,}/g, '\n\n')
      .trim() + '\n',
  );
  writeJson('exchanges.json', exchanges);
});

await t.test('WebSocket', unlessRecorded('socket.json'), async (t) => {
  const { url, connect } = await startFresh(t);
  const proxy = await startRecordingProxy(t, url);
  const client = connect({ url: proxy.url, entities, channel: 'socket' });
  for (const [name, step] of Object.entries({ ...steps, ...socketSteps })) {
    proxy.step = name;
    await step(client);
    await proxy.settled();
  }
  writeJson('socket.json', proxy.frames);
});

await t.test('JSON and OData', unlessRecorded('doors.json'), async (t) => {
  writeJson('doors.json', await recordDoors((await startFresh(t)).url));
});

await t.test('plain data', unlessRecorded('plain.json'), async (t) => {
  const client = (await startFresh(t)).connect({ entities });
  await client.login(account.name, account.password);
  const ctx = client.context();
  const austen = await ctx.query(Author).where({ id: 1 }).include('books').single();
  austen.books[0]!.price = '8.00';
  const cranford = ctx.create(Book, { title: 'Cranford', author: ctx.create(Author, { name: 'Gaskell' }) });
  const values = [undefined, -0, 2n ** 70n, new Date(1500), Uint8Array.of(7), new Map([[1, new Set('a')]]), { $: 1 }];
  writeJson('plain.json', toPlain({ austen, cranford, values }));
});

await t.test('generated code', unlessRecorded('author-base.txt'), async (t) => {
  const folder = await temporaryFolder(t);
  await writeFiles(folder, entityFiles(specsOf(entities)));
  copyFileSync(join(folder, 'generated/author.ts'), pathOf('author-base.txt'));
});
