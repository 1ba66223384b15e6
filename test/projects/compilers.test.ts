// One app with its own zod 4.0, in the kinds of project that users have, against the built package.
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import t from 'tap';
import { emptyFolder, root, run, start } from '../release/installed.js';
import { createTestDatabase } from '../support/database.js';

t.setTimeout(300_000);
const source = join(root, 'test/projects/fixtures/shop');
await run(root, ['node', 'scripts/build.js']);
const database = await createTestDatabase(t, readFileSync(join(source, 'schema.sql'), 'utf8'));

function project(t, type: string, options: object) {
  const app = emptyFolder(t);
  cpSync(source, app, { recursive: true });
  mkdirSync(join(app, 'node_modules/.bin'), { recursive: true });
  const links = {
    tierwire: '.',
    zod: 'node_modules/zod-4.0',
    '@types': 'node_modules/@types',
    '.bin/tierwire': 'dist/server/cli/main.js',
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(join(root, target), join(app, 'node_modules', name));
  const compilerOptions = {
    strict: true,
    skipLibCheck: true,
    module: 'nodenext',
    target: 'es2022',
    outDir: 'out',
    ...options,
  };
  writeFileSync(join(app, 'package.json'), JSON.stringify({ type }));
  writeFileSync(join(app, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  return app;
}

function serve(t, app: string, module: string) {
  const settings = {
    database: { url: database.url },
    modules: [module],
    destinations: { shop: { source: 'Shop', constraint: 'public' } },
    entities: { '*': { read: 'public', write: 'public' } },
  };
  writeFileSync(join(app, 'tierwire.yaml'), JSON.stringify(settings));
  return start(t, app, ['tierwire', 'serve', '--port', '0']);
}

async function shops(t, app: string, program: string, { origin }: URL, title: string) {
  const script = `import('${program}').then(({ shop }) => shop('${origin}')).then((all) => console.log(JSON.stringify(all)))`;
  const expected = {
    refusals: ['VALIDATION_FAILED', 'BAD_REQUEST', 'TOO_DEAR'],
    counted: [1, 2, 3],
    basket: [true, 'Ada', 'red', true, 'hidden'],
    items: [[2, true]],
  };
  t.strictSame(JSON.parse(await run(app, ['node', '-e', script])), expected, title);
}

const legacy = { experimentalDecorators: true };
const kinds = {
  'CommonJS, with standard decorators': ['commonjs', {}],
  'CommonJS, with the settings of NestJS': ['commonjs', { ...legacy, emitDecoratorMetadata: true, target: 'es2021' }],
  'ES modules, with experimentalDecorators': ['module', legacy],
} as const;

for (const [kind, [type, options]] of Object.entries(kinds)) {
  await t.test(kind, { timeout: 120_000 }, async (t) => {
    const app = project(t, type, options);
    t.equal(await run(app, [join(root, 'node_modules/.bin/tsc')]), '', 'it compiles, and mistakes do not');
    const bundle = {
      entryPoints: ['program.ts'],
      bundle: true,
      minify: true,
      target: 'es2022',
      format: 'esm',
    } as const;
    await build({ ...bundle, absWorkingDir: app, outfile: 'bundle.mjs' });
    await shops(t, app, './bundle.mjs', await serve(t, app, './out/service.js'), 'a bundle calls what tsc emitted');
    await shops(t, app, './out/program.js', await serve(t, app, './service.ts'), 'what tsc emitted calls the source');
    t.same(await database.query('select distinct remark from baskets'), [{ remark: 'hooked' }]);
  });
}

await t.test('zod 3 stops start-up with the reason, and no stack', { timeout: 120_000 }, async (t) => {
  const app = project(t, 'commonjs', {});
  const service = readFileSync(join(app, 'service.ts'), 'utf8');
  writeFileSync(join(app, 'service.ts'), service.replace("'zod'", "'zod/v3'").replace('z.int()', 'z.number()'));
  const { message } = await serve(t, app, './service.ts').catch((error) => error);
  t.match(message, /Schema 1 of Shop.count is a schema of zod 3, and Tierwire needs zod 4/);
  t.notMatch(message, /^\s+at /m);
});
