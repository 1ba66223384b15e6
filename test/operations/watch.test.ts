import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Note } from './fixtures/notes.js';
import { clientOf, eventually, freePort, projectWithMigration, root, serve, writeSettings } from './support.js';

t.setTimeout(300_000);

t.test('serve --watch follows modules and settings, and keeps the data', { timeout: 280_000 }, async (t) => {
  const folder = projectWithMigration();
  const module = join(folder, 'start.mts');
  const saying = (word: string) =>
    writeFileSync(
      module,
      `import { onStart } from ${JSON.stringify(join(root, 'server/index.ts'))};
       export const task = onStart(({ log }) => log.info('${word} ' + process.env.GREETING));`,
    );
  saying('first');
  writeFileSync(join(folder, '.env'), 'GREETING=hello');
  const settings = {
    database: { migrations: './migrations' },
    modules: [join(root, 'test/operations/fixtures/notes.ts'), module],
  };
  const gateway = await serve(t, writeSettings(folder, settings), await freePort(), '--watch');
  const ctx = clientOf(t, gateway.url).context();
  await ctx.save(ctx.create(Note, { text: 'kept' }));
  const starts = (count: number) =>
    eventually(`start ${count}`, () => gateway.stdout.match(/^listening on/gm)?.length === count);
  t.match(gateway.stdout, 'first hello');

  writeFileSync(module, 'class {{');
  await eventually('the mistake is reported', () => gateway.stderr.includes('cannot be loaded'));
  writeFileSync(join(folder, '.env'), 'GREETING=again');
  saying('second');
  await starts(2);
  t.match(gateway.stdout, 'second again', 'each start reads .env anew');
  t.equal(await ctx.query(Note).count(), 1);

  writeSettings(folder, { ...settings, entities: { Note: { read: 'nobody' } } });
  await starts(3);
  await t.rejects(ctx.query(Note).count(), { code: /FORBIDDEN|NOT_FOUND/ });
  t.equal(await gateway.stop('SIGTERM'), 0);
  await t.rejects(fetch(`${gateway.url}/health`));
});
