import { manifest, ownSpecifier } from './own-package.js';
import type { Files } from './write-app.js';

const compilerOptions = {
  target: 'ES2022',
  lib: ['ES2023', 'DOM'],
  module: 'preserve',
  types: ['node'],
  strict: true,
  skipLibCheck: true,
  noEmit: true,
};

export const LIBRARIES = ['knex', 'zod'];

const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;

function versionsOf(names: string[]): object {
  return Object.fromEntries(names.map((name) => [name, manifest.dependencies[name] ?? manifest.devDependencies[name]]));
}

/** What every project has. One that already has such a file keeps its own. */
export function projectFiles(folder: string, tools: string[]): Files {
  const own = {
    private: true,
    type: 'module',
    scripts: {
      dev: 'tierwire serve --watch',
      start: 'tierwire serve',
      client: 'tsx client/main.ts',
      ...(tools.includes('vite') && { web: 'vite' }),
    },
    dependencies: { ...versionsOf(LIBRARIES), tierwire: ownSpecifier(folder) },
    devDependencies: versionsOf(tools),
  };
  return new Map([
    ['package.json', json(own)],
    ['tsconfig.json', json({ compilerOptions })],
    ['.gitignore', 'node_modules/\n.tierwire/\n.env\ndist/\n'],
  ]);
}
