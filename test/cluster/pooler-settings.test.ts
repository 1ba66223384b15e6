import t from 'tap';
import { runCommand } from '../operations/support.js';
import { createTestDatabase } from '../support/database.js';
import { behavesAsByDefault, setDefaults, shiftsSql } from '../support/unusual-settings.js';
import { queryAt, startPgBouncer, startPrimary } from './servers.js';

t.setTimeout(300_000);
await t.test('behind PgBouncer, on a database with other defaults', { timeout: 200_000 }, async (t) => {
  const usual = await createTestDatabase(t, `${shiftsSql}; ${setDefaults({ timezone: 'UTC' })}`);
  const primary = await startPrimary(t, `${shiftsSql}; ${setDefaults()}`);
  const pooler = await startPgBouncer(t, primary, 4);
  await behavesAsByDefault(t, usual, pooler, primary.query);

  const listing = runCommand(t, 'user', 'list', '--database', pooler.url);
  t.equal(await listing.exited, 0);
  t.match(listing.stdout, /ada/);
  const settings = `select current_setting('transaction_isolation') as level, current_setting('intervalstyle') as style, pg_sleep(0.02)::text`;
  const seen = await Promise.all(Array.from({ length: 8 }, () => queryAt(pooler.url, settings)));
  t.has(seen.flat(), Array(8).fill({ level: 'serializable', style: 'sql_standard' }), 'others find nothing changed');
});
