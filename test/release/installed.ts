import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** A stranger's shell has none of the test runner's loaders, npm's settings for this checkout, or its PostgreSQL. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(NODE_OPTIONS|TSX_|npm_|_?TAP|TIERWIRE_POSTGRES_BIN)/.test(name)),
);

export function emptyFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'tierwire-app-'));
  chmodSync(folder, 0o755);
  t.teardown(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

export async function run(cwd: string, [command, ...args]: string[], variables = {}) {
  try {
    return (await promisify(execFile)(command!, args, { cwd, env: { ...env, ...variables }, maxBuffer: 1e8 })).stdout;
  } catch (error) {
    throw new Error(`${[command, ...args].join(' ')} failed:\n${error.stdout}${error.stderr}`);
  }
}

/** Starts one of the app's own commands, and gives the URL that it prints. */
export async function start(t, cwd: string, [command, ...args]: string[], variables = {}) {
  const child = spawn(join(cwd, 'node_modules/.bin', command!), args, {
    cwd,
    env: { ...env, NO_COLOR: '1', ...variables },
  });
  const exited = once(child, 'exit');
  t.teardown(async () => {
    child.kill();
    await exited;
  });
  let output = '';
  return new Promise<URL>((resolve, reject) => {
    child.stderr.on('data', (chunk) => (output += chunk));
    child.stdout.on('data', (chunk) => {
      output += chunk;
      const url = /(?:^listening on|Local:) +(http\S+)\n/m.exec(output)?.[1];
      if (url) resolve(new URL(url));
    });
    void exited.then(() => reject(new Error(output)));
  });
}
