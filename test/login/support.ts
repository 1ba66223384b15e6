import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import type { Test } from 'tap';
import { parseSettings, type SettingsInput } from '../../server/config/settings.js';
import { migrateDatabase } from '../../server/postgres/migrations/migrate.js';
import { standalone } from '../../server/auth/account-scope.js';
import { createLogins } from '../../server/auth/logins.js';
import { UserStore } from '../../server/auth/user-store.js';
import { createTestDatabase } from '../support/database.js';

export const password = 'correct horse';
export const from = (address: string) => ({ address, secure: false, hostNames: [] });
export const peer = from('192.0.2.1');

/** Two nodes on one database. */
export async function twoNodes(t: Test, security: SettingsInput['security'], rest: SettingsInput = {}) {
  const { url, query } = await createTestDatabase(t);
  await migrateDatabase({ url, log: () => {} });
  const pool = new pg.Pool({ connectionString: url }).on('error', () => {});
  const statements: string[] = [];
  const db = { query: (text: string, values?: unknown[]) => (statements.push(text), pool.query(text, values)) };
  const settings = parseSettings({ ...rest, security }, '.');
  const startNode = () => createLogins(settings, db, { warn: () => {} });
  const [a, b] = [await startNode(), await startNode()];
  t.teardown(async () => {
    await Promise.all([a.close(), b.close()]);
    await pool.end();
  });
  return { a, b, startNode, settings, db, query, statements, users: new UserStore(standalone(db)) };
}

export async function outcome(attempt: () => unknown): Promise<string> {
  try {
    await attempt();
    return 'ok';
  } catch (error) {
    return (error as { code?: string }).code ?? String(error);
  }
}

export async function untilRefused(attempt: () => unknown): Promise<string> {
  for (let tries = 0; tries < 150 && (await outcome(attempt)) === 'ok'; tries++) await sleep(100);
  return outcome(attempt);
}
