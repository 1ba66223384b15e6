import { spawnSync } from 'node:child_process';
import { existsSync, lchownSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { StartupError } from '../../startup-error.js';
import type { StateFolder } from './state-folder.js';

/** Whom postgres runs as, in the form of spawn options. Empty for the current user. */
export interface Account {
  uid?: number;
  gid?: number;
}

const NOBODY = 65534;

/** postgres refuses root, which therefore runs it as the owner of the data or the project, or else as nobody. */
export function chooseAccount(state: StateFolder): Account {
  const self = process.getuid?.();
  const data = existsSync(state.data) ? statSync(state.data) : undefined;
  if (self !== 0) {
    if (self === undefined || !data || data.uid === self) return {};
    throw new StartupError(`${state.data} belongs to another user: run as that user, or chown -R ${state.path}.`);
  }
  // initdb needs a user that has a name.
  const owner = [data, statSync(state.path)].find(
    (stats) => stats && stats.uid !== 0 && spawnSync('id', ['-un', String(stats.uid)]).status === 0,
  );
  return { uid: owner?.uid ?? NOBODY, gid: owner?.gid ?? NOBODY };
}

/** Gives the account a folder that root made or copied. The folder itself goes last, as the sign of a finished job. */
export function handOver(folder: string, { uid, gid }: Account): void {
  if (uid === undefined || gid === undefined || statSync(folder).uid === uid) return;
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) handOver(join(folder, entry.name), { uid, gid });
    else lchownSync(join(folder, entry.name), uid, gid);
  }
  lchownSync(folder, uid, gid);
}

/**
 * The path by which a program started inside `folder` finds it. The account may be barred from a folder further up,
 * such as /root; on Linux a process still reaches its working directory, so the data can stay in the project.
 */
export function pathFromWithin(folder: string, account: Account): string {
  if (account.uid === undefined || spawnSync('test', ['-x', folder], account).status === 0) return folder;
  if (process.platform === 'linux') return '/proc/self/cwd';
  throw new StartupError(
    `PostgreSQL cannot run as root, and no other user may enter ${folder}: run Tierwire as an ordinary user.`,
  );
}
