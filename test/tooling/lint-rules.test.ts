import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { temporaryFolder } from '../database/fixtures/project.js';

const repository = fileURLToPath(new URL('../..', import.meta.url));
const unawaitedQuery = `import knex from 'knex'; knex({}).schema.dropTable('a');`;

/** A file, its text, and the rule that it breaks. */
const cases = [
  ['client/a/b.ts', `export * from '../../server/x.js';`, 'no-restricted-imports'],
  ['client/c.ts', `import type { X } from 'tierwire/server'; export type Y = X;`, 'no-restricted-imports'],
  ['server/a/b.ts', `export * from '../../client/x.js';`, 'no-restricted-imports'],
  ['server/c.ts', `await import('tierwire/client');`, 'no-restricted-imports'],
  ['shared/a.ts', `export * from '../client/x.js';`, 'no-restricted-imports'],
  ['shared/b.ts', `export * from '../server/x.js';`, 'no-restricted-imports'],
  ['shared/c.ts', `export * from 'knex';`, 'no-restricted-imports'],
  ['shared/d.ts', `export * from 'zod/mini';`, 'no-restricted-imports'],
  ['shared/e.ts', `import { join } from 'node:path'; join();`, 'no-nodejs-modules'],
  ['shared/f.ts', `export const bytes = Buffer.alloc(1);`, 'no-restricted-globals'],
  ['server/read/a.ts', `export * from '../write/plan/x.js';`, 'order'],
  ['server/write/plan/a.ts', `await import('../execute/x.js');`, 'order'],
  ['server/read/one/a.ts', `export * from '../other/x.js';`, 'order'],
  ['server/read/types.ts', `export type * from '../write/plan/x.js';`, undefined],
  ['server/write/plan/b.ts', `export * from '../../read/x.js';`, undefined],
  ['server/read/ping.ts', `export * from './pong.js';`, 'no-cycle'],
  ['server/read/pong.ts', `import './ping.js';`, 'no-cycle'],
  ['server/any.ts', `export type X = any;`, 'no-explicit-any'],
  ['server/query.ts', unawaitedQuery, 'no-floating-promises'],
  ['test/query.ts', unawaitedQuery, 'no-floating-promises'],
  ['server/fine.ts', `export * from '../shared/a.js';`, undefined],
  ['test/fine.ts', `import t from 'tap'; t.test('a', async () => {});`, undefined],
] as const;

t.test('the linter catches crossed tiers and stages, cycles, any, and queries that are never awaited', async (t) => {
  const folder = temporaryFolder(t);
  for (const name of ['.oxlintrc.json', 'package.json', 'tsconfig.json', 'tsconfig.base.json']) {
    copyFileSync(join(repository, name), join(folder, name));
  }
  for (const name of ['node_modules', 'scripts']) symlinkSync(join(repository, name), join(folder, name));
  for (const [file, text] of cases) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, file), text);
  }
  const args = ['--type-aware', '--format=json', ...cases.map(([file]) => file)];
  const { stdout } = spawnSync('node_modules/.bin/oxlint', args, { cwd: folder, encoding: 'utf8' });
  const found: { filename: string; code: string }[] = JSON.parse(stdout).diagnostics;
  for (const [file, , rule] of cases) {
    const rules = found.filter(({ filename }) => filename === file).map(({ code }) => /\((.*)\)/.exec(code)?.[1]);
    t.same(rules, rule ? [rule] : [], file);
  }
});
