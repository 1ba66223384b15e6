import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';

type Versions = Record<string, string>;

interface Manifest {
  version: string;
  dependencies: Versions;
  devDependencies: Versions;
}

const readManifest = (folder: string): unknown => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

export const packageFolder = dirname(createRequire(import.meta.url).resolve('tierwire/package.json'));
export const manifest = readManifest(packageFolder) as Manifest;

/**
 * How an app in `folder` depends on Tierwire: as this copy was installed. A bare version would fetch whatever a
 * registry has under the name, though this copy came from a tarball or from git.
 */
export function ownSpecifier(folder: string): string {
  const asFile = (path: string): string => `file:${relative(folder, path).replaceAll(sep, '/')}`;
  if (basename(dirname(packageFolder)) !== 'node_modules') return asFile(packageFolder);
  const installer = resolve(packageFolder, '../..');
  const specifier = specifierIn(installer) ?? `file:${packageFolder}`;
  return specifier.startsWith('file:') ? asFile(resolve(installer, specifier.slice('file:'.length))) : specifier;
}

function specifierIn(project: string): string | undefined {
  try {
    const { dependencies, devDependencies } = readManifest(project) as Partial<Manifest>;
    return dependencies?.tierwire ?? devDependencies?.tierwire;
  } catch {
    // A global installation has no project above it.
    return undefined;
  }
}
