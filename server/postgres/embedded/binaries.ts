import { delimiter, isAbsolute, resolve } from 'node:path';
import { StartupError } from '../../startup-error.js';
import type { Account } from './account.js';
import { checkBinaries, MAJOR_VERSION } from './check-binaries.js';
import { packagedBinaries } from './packaged-binaries.js';

/** Debian's and Red Hat's packages keep the server off the PATH. */
const SYSTEM_FOLDERS = [`/usr/lib/postgresql/${MAJOR_VERSION}/bin`, `/usr/pgsql-${MAJOR_VERSION}/bin`];

/**
 * The folder of initdb, postgres and pg_ctl. An installed PostgreSQL gets its distributor's security updates, so the
 * third-party build from npm is only for machines that have none.
 */
export function findBinaries(account: Account): string {
  const { TIERWIRE_POSTGRES_BIN: named, PATH = '' } = process.env;
  if (named) {
    const bin = resolve(named);
    const problem = problemWith(bin, account);
    if (problem === undefined) return bin;
    throw new StartupError(
      `TIERWIRE_POSTGRES_BIN names ${bin}, where PostgreSQL ${MAJOR_VERSION} does not run (${problem}): name the folder of its initdb and postgres, or unset the variable.`,
    );
  }
  const folders = [...PATH.split(delimiter).filter(isAbsolute), ...SYSTEM_FOLDERS];
  return folders.find((bin) => problemWith(bin, account) === undefined) ?? packagedBinaries(account);
}

function problemWith(bin: string, account: Account): string | undefined {
  try {
    checkBinaries(bin, account);
    return undefined;
  } catch (error) {
    return error instanceof Error ? error.message : String(error);
  }
}
