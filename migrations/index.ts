import type { Knex } from 'knex';
import * as receipts from './001-receipts.js';
import * as logins from './002-logins.js';
import * as changes from './003-changes.js';
import * as tokens from './004-tokens.js';

/** The gateway's own migrations, in order. Static imports keep working inside node_modules and bundles. */
export const gatewayMigrations: ReadonlyMap<string, Knex.Migration> = new Map<string, Knex.Migration>([
  ['001-receipts', receipts],
  ['002-logins', logins],
  ['003-changes', changes],
  ['004-tokens', tokens],
]);
