import { mkdirSync, rmSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { openBrowser, skipWithoutBrowser } from '../support/browser.js';
import { createTestDatabase } from '../support/database.js';
import { failureOf } from '../support/gateway.js';
import { emptyFolder, root, run, start } from './installed.js';
import { followTutorial } from './tutorial.js';

t.setTimeout(1_200_000);
const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const tool = (name: string) => join(root, 'node_modules/.bin', name);
const install = (app: string, ...packages: string[]) => run(app, ['npm', 'install', '--prefer-offline', ...packages]);
const init = (app: string, ...args: string[]) => run(app, [join(app, 'node_modules/.bin/tierwire'), 'init', ...args]);
const runClient = (app: string, { port }: URL) =>
  run(app, [join(app, 'node_modules/.bin/tsx'), 'client/main.ts'], { PORT: port });

/** A project that emits declarations must be able to name whatever it exports without an annotation. */
const inferredExports = `
import { connect } from 'tierwire/client';
import { type Call, defineHooks, type Gateway, onStart } from 'tierwire/server';
import { Task } from './shared/entities.js';
export const hooks = defineHooks(Task, {});
export const task = onStart(() => {});
export const users = (gateway: Gateway) => gateway.users;
export const listed = (gateway: Gateway) => gateway.users?.list();
export const raw = (call: Call) => call.db.sql\`select 1\`;
export const client = connect({ url: '/' });
export const ctx = client.context();
export const service = client.service('tasks');
export const made = ctx.create(Task, { title: '' });
export const state = ctx.entry(made).state;
export const titles = ctx.query(Task).select((t) => ({ title: t.title }));
export const grouped = ctx.query(Task).groupBy('done');
export const statement = ctx.query(Task).toSQL();
export const described = async () => (await client.describe()).entities;
`;

await t.test('from a tarball, in an ES module project', { timeout: 600_000 }, async (t) => {
  const app = emptyFolder(t);
  await run(root, ['node', 'scripts/build.js']);
  const tarball = join(
    app,
    (await run(root, ['npm', 'pack', '--ignore-scripts', '--pack-destination', app])).trim().split('\n').at(-1)!,
  );
  t.match(await run(root, [tool('publint'), '--strict', tarball]), /All good/);
  writeFileSync(join(app, 'package.json'), '{ "type": "module" }');
  await install(app, '--engine-strict', tarball, `vite@${devDependencies.vite}`, '@types/node@20');
  t.match(await init(app), /kept {2}package\.json/);
  t.match((await failureOf(init(app))).message, /Nothing was written, since these exist: .*tierwire\.yaml/);

  for (const module of [
    ['preserve', 'bundler'],
    ['nodenext', 'nodenext'],
  ]) {
    t.equal(
      await run(app, [tool('tsc'), '--module', module[0]!, '--moduleResolution', module[1]!]),
      '',
      `the types resolve under ${module[1]}`,
    );
  }
  writeFileSync(join(app, 'inferred.ts'), inferredExports);
  const emitting = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly', '--outDir', emptyFolder(t)];
  t.equal(await run(app, [tool('tsc'), '--module', 'nodenext', ...emitting]), '', 'inferred types can be named');
  rmSync(join(app, 'inferred.ts'));

  const gateway = await start(t, app, ['tierwire', 'serve', '--port', '0']);
  t.equal(await runClient(app, gateway), 'Saved task 1.\nThe service marked it done: true.\nTasks in all: 1.\n');

  await run(app, [join(app, 'node_modules/.bin/vite'), 'build']);
  const assets = join(app, 'web/dist/assets');
  const bundle = readdirSync(assets)
    .map((name) => readFileSync(join(assets, name), 'utf8'))
    .join('');
  t.match(bundle, /\$data/);
  t.notMatch(bundle, /fastify|knex|node:|pg_catalog|titlePart/, 'the browser bundle holds no server code');

  await t.test('in a browser', { skip: skipWithoutBrowser, timeout: 300_000 }, async (t) => {
    const site = await start(t, app, ['vite', '--host', '127.0.0.1', '--port', '0'], { PORT: gateway.port });
    const page = await (await openBrowser(t)).newPage();
    await page.goto(site.href);
    await page.getByText('Try Tierwire ✓').waitFor();
    await page.getByLabel('Title').fill('From the browser');
    await page.getByRole('button', { name: 'Add' }).click();
    await page.getByRole('listitem').getByText('From the browser').waitFor();

    await page.goto(`${gateway.origin}/console`);
    await page.getByRole('link', { name: 'finish' }).first().click();
    await page.getByRole('textbox', { name: 'titlePart' }).fill('browser');
    await page.getByRole('button', { name: 'Invoke' }).click();
    await page.getByText('From the browser').first().waitFor();
    t.pass('saved from the page, and finished from the console');
  });

  await t.test('the tutorial', { skip: skipWithoutBrowser, timeout: 300_000 }, async (t) => {
    await init(app, 'todo');
    const todo = join(app, 'todo');
    followTutorial(todo, 2, 3, 4, 5);
    const config = ['--config', 'todo/tierwire.yaml'];
    const { port, origin } = await start(t, app, ['tierwire', 'serve', ...config, '--port', '0']);
    const site = await start(
      t,
      app,
      ['vite', 'todo/web', '-c', 'todo/vite.config.mts', '--host', '127.0.0.1', '--port', '0'],
      { PORT: port },
    );
    const passwordOfNew = async (...user: string[]) => {
      const command = [join(app, 'node_modules/.bin/tierwire'), 'user', 'add', ...user, '--generate'];
      return /^Password: (.*)$/m.exec(await run(todo, command))![1]!;
    };
    const page = await (await openBrowser(t)).newPage();
    await page.goto(`${site.origin}/sign-in.html`);
    await page.getByLabel('Name').fill('bob');
    await page.getByLabel('Password').fill(await passwordOfNew('bob'));
    await page.getByRole('button').click();
    // The form is there before its script, and would submit itself.
    await page.waitForURL(site.href);
    await page.getByLabel('Project').fill('Garden');
    await page.getByLabel('Task').fill('Weed');
    await page.getByRole('button', { name: 'Add' }).click();
    await page.getByText('Garden: Weed').waitFor();

    const finishAs = async (name: string, ...options: string[]) => {
      const authorization = `Basic ${btoa(`${name}:${await passwordOfNew(name, ...options)}`)}`;
      const headers = { authorization, 'content-type': 'application/json' };
      return (await fetch(`${origin}/rpc/projects/finishAll`, { method: 'POST', headers, body: '["Garden"]' })).json();
    };
    t.same(await finishAs('eve'), { result: [] });
    t.has(await finishAs('ada', '--role', 'admin'), { result: [{ title: 'Weed', done: true }] });
    await page.getByText('Garden: Weed ✓').waitFor();
  });

  await t.test('an app generated from a database', { timeout: 120_000 }, async (t) => {
    const { url } = await createTestDatabase(
      t,
      `create table books (id serial primary key, title text); insert into books (title) values ('Emma')`,
    );
    const generated = join(app, 'generated');
    mkdirSync(generated);
    await init(app, 'generated', '--database', url);
    t.notMatch(readFileSync(join(generated, 'tierwire.yaml'), 'utf8'), 'postgres:');
    const { dependencies } = JSON.parse(readFileSync(join(generated, 'package.json'), 'utf8'));
    t.equal(dependencies.tierwire, `file:../${basename(tarball)}`, 'it depends on the package that wrote it');
    t.equal(await run(generated, [tool('tsc')]), '');
    const { port } = await start(t, app, ['tierwire', 'serve', '--config', 'generated/tierwire.yaml', '--port', '0']);
    t.match(
      await run(generated, [join(app, 'node_modules/.bin/tsx'), 'client/main.ts'], { PORT: port }),
      /Emma.*Rows in all: 1\./s,
    );
  });
});

await t.test('from a git URL, in a CommonJS project', { timeout: 600_000 }, async (t) => {
  const app = emptyFolder(t);
  await run(app, ['npm', 'init', '--yes']);
  await install(app, `git+${pathToFileURL(root).href.replace(/\/$/, '')}`);
  await init(app);
  const service = join(app, 'server/task-service.ts');
  const refusing = `if (titlePart === 'no') throw new TierwireError('NO', 'No.');\n    const tasks =`;
  writeFileSync(
    service,
    `import { TierwireError } from 'tierwire';\n${readFileSync(service, 'utf8').replace('const tasks =', refusing)}`,
  );

  const gateway = await start(t, app, ['tierwire', 'serve', '--port', '0']);
  t.match(await runClient(app, gateway), /Saved task 1\.\nThe service marked it done: true/);
  const refused = await fetch(`${gateway.origin}/rpc/tasks/finish`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: '["no"]',
  });
  t.has(await refused.json(), { error: { code: 'NO' } });
  t.match(await (await fetch(`${gateway.origin}/console/`)).text(), /<script/);
});
