import type { Queryable } from '../postgres/driver/queryable.js';

/** Each table with its primary key. */
export const loginTables = { logins: 'token_hash', revoked_tokens: 'token_hash', login_attempts: 'subject' };
export const tokenTables = { tokens: 'token_hash', token_copies: 'copy_hash' };

/** Skips locked rows, so that nodes pruning at the same moment never wait for each other. */
export async function pruneExpired(db: Queryable, tables: Record<string, string>): Promise<void> {
  for (const [table, key] of Object.entries(tables)) {
    await db.query(
      `delete from tierwire.${table} where ${key} in
         (select ${key} from tierwire.${table} where expires_at <= now() for update skip locked)`,
    );
  }
}
