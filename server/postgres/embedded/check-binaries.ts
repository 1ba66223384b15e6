import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import type { Account } from './account.js';

/** Part of our stored format: a data folder opens only under the major version that made it. */
export const MAJOR_VERSION = '18';

/** Throws, with the reason, unless the account can run a release of our major version from the folder. */
export function checkBinaries(bin: string, account: Account): void {
  for (const program of ['postgres', 'initdb']) {
    const { stdout, stderr, error } = spawnSync(join(bin, program), ['--version'], { ...account, encoding: 'utf8' });
    if (error) throw error;
    const version = /\(PostgreSQL\) (\S+)/.exec(stdout)?.[1];
    if (!version) throw new Error(stderr.trim().split('\n')[0] || `${program} gives no version`);
    // The dot rules out betas, whose data no release opens.
    if (!version.startsWith(`${MAJOR_VERSION}.`)) throw new Error(`${program} is of version ${version}`);
  }
}
