import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { targets } from './catalogue.js';
import { kilobytes, printTable, verdict } from './output.js';

// This file runs from bench/dist/harness.
const root = fileURLToPath(new URL('../../..', import.meta.url));

async function bundle(
  contents: string,
): Promise<{ minified: number; gzipped: number; modules: Array<[string, number]> }> {
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
    stdin: { contents, loader: 'ts', resolveDir: root },
    // Without the repository's paths, `tierwire` resolves through the package's exports.
    tsconfigRaw: {},
    external: ['react', 'react/*'],
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    metafile: true,
    write: false,
  });
  const code = outputFiles[0]?.contents ?? new Uint8Array();
  const modules = Object.values(metafile.outputs)
    .flatMap(({ inputs }) => Object.entries(inputs))
    .map(([path, { bytesInOutput }]): [string, number] => [path, bytesInOutput]);
  return {
    minified: code.length,
    gzipped: gzipSync(code, { level: 9 }).length,
    modules: modules.sort((a, b) => b[1] - a[1]),
  };
}

/** For each optional part that the package has, a statement that keeps it in the bundle. */
async function optionalParts(): Promise<Array<[name: string, code: string]>> {
  const exported = Object.keys(await import('tierwire/client'));
  const keep = (pattern: RegExp): string => {
    const names = exported.filter((name) => pattern.test(name));
    return names.length ? `export { ${names.join()} } from 'tierwire/client';` : '';
  };
  const parts: Array<[string, string]> = [
    ['live', keep(/^live$/)],
    ['offline', keep(/offline|indexedDb|Store$|^(ex|im)portChanges$/i)],
    ['React', existsSync(join(root, 'dist/client/react/index.js')) ? `export * from 'tierwire/react';` : ''],
  ];
  return parts.filter(([, code]) => code);
}

export async function measureBundles(listModules: boolean): Promise<void> {
  const sourceOf = (name: string): Promise<string> => readFile(join(root, 'bench/contenders/tierwire', name), 'utf8');
  const program = await sourceOf('browser.ts');
  const parts = await optionalParts();
  if (parts.length > 1) parts.push([parts.map(([name]) => name).join(', '), parts.map(([, code]) => code).join('\n')]);
  const programs: Array<[title: string, code: string, mostBytes?: number]> = [
    ['decorators alone', await sourceOf('browser-decorators.ts'), targets.bundleBytes.decorators],
    ['connectServices and a call', await sourceOf('browser-calls.ts'), targets.bundleBytes.calls],
    ['connect, context, query and save', program, targets.bundleBytes.entities],
    ...parts.map(([name, code]): [string, string] => [`with ${name}`, program + code]),
  ];
  const rows: string[][] = [];
  for (const [title, code, mostBytes] of programs) {
    const { minified, gzipped, modules } = await bundle(code);
    const target = mostBytes ? verdict(`at most ${mostBytes / 1000} kB`, gzipped <= mostBytes) : '';
    rows.push([title, kilobytes(minified), kilobytes(gzipped), target]);
    const largest = listModules ? modules.slice(0, 25).map(([path, bytes]) => [path, kilobytes(bytes)]) : [];
    printTable([`Largest modules: ${title}`, 'Minified'], largest);
  }
  printTable(['Browser bundle', 'Minified', 'Gzipped', 'Target'], rows);
}
