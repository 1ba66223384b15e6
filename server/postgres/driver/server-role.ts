// `target_session_attrs`: which of a URL's hosts will do.
import { StartupError } from '../../startup-error.js';
import type { DatabaseUrl } from './database-url.js';
import type { Queryable } from './queryable.js';

const conditions = {
  any: undefined,
  'read-write': `current_setting('transaction_read_only') = 'off'`,
  'read-only': `current_setting('transaction_read_only') = 'on'`,
  primary: 'not pg_is_in_recovery()',
  standby: 'pg_is_in_recovery()',
};

export type ServerRole = keyof typeof conditions;

const isRole = (name: string): name is ServerRole => Object.hasOwn(conditions, name);

/** The roles to look for, in order. A lone host is taken as it is, since there is none to choose instead. */
export function rolesOf({ hosts, parameters }: DatabaseUrl): [ServerRole, ...ServerRole[]] {
  const asked = parameters.target_session_attrs ?? process.env.PGTARGETSESSIONATTRS;
  if (hosts.length === 1) return ['any'];
  // libpq would take a standby that comes first, where the gateway could not even keep a receipt.
  if (!asked) return ['read-write', 'any'];
  if (asked === 'prefer-standby') return ['standby', 'any'];
  if (isRole(asked)) return [asked];
  throw new StartupError(
    `The database URL has an unknown target_session_attrs: use ${Object.keys(conditions).join(', ')} or prefer-standby.`,
  );
}

export async function hasRole(connection: Queryable, role: ServerRole): Promise<boolean> {
  const condition = conditions[role];
  return !condition || (await connection.query(`select 1 where ${condition}`)).rows.length > 0;
}
