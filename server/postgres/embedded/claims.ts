import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { hasErrno, readIfPresent, type StateFolder, writePrivateFile } from './state-folder.js';

/*
 * Node has no file locks, and removing a stale lock file races with whoever replaces it. So supervisors make numbered
 * claims: the highest number rules, and whoever finds its supervisor gone tries to create the next one.
 */

/** Where a supervisor listens, and the secret that it expects. */
export interface Claim {
  pid: number;
  port: number;
  token: string;
}

export function latestClaim(state: StateFolder): { number: number; claim?: Claim } {
  const number = Math.max(0, ...claimNumbers(state));
  const text = readIfPresent(join(state.claims, String(number))) ?? '';
  const [, pid, port, token] = /^(\d+) (\d{1,5}) (\S+)\n$/.exec(text) ?? [];
  return token ? { number, claim: { pid: Number(pid), port: Number(port), token } } : { number };
}

/** True for exactly one of the supervisors that try the same number. */
export function tryToClaim(state: StateFolder, number: number, { pid, port, token }: Claim): boolean {
  try {
    writePrivateFile(join(state.claims, String(number)), `${pid} ${port} ${token}\n`, { exclusive: true });
  } catch (error) {
    if (hasErrno(error, 'EEXIST')) return false;
    throw error;
  }
  const numbers = claimNumbers(state);
  // The number was free only because a later claim had cleared it away.
  if (numbers.some((other) => other > number)) return false;
  for (const older of numbers) if (older < number) rmSync(join(state.claims, String(older)), { force: true });
  return true;
}

function claimNumbers(state: StateFolder): number[] {
  return readdirSync(state.claims)
    .filter((name) => /^\d+$/.test(name))
    .map(Number);
}
