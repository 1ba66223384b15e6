import t from 'tap';
import { claimsSql, passesClaims } from '../support/database-claims.js';
import { queryAt, startPgBouncer, startPrimary } from './servers.js';

t.setTimeout(300_000);
await t.test('behind PgBouncer, policies and triggers know the user', { timeout: 200_000 }, async (t) => {
  const primary = await startPrimary(
    t,
    `create role app login password 'app'; grant create on database postgres to app; ${claimsSql('app')}`,
  );
  const pooler = await startPgBouncer(t, primary, 3);
  const asApp = (url: string) => Object.assign(new URL(url), { username: 'app', password: 'app' }).href;
  const url = asApp(pooler.url);
  await passesClaims(t, { url, query: primary.query }, { pooler: true, directUrl: asApp(primary.url) });

  const left = `select coalesce(current_setting('app.tenant', true), '') as tenant, pg_sleep(0.02)::text`;
  const seen = await Promise.all(Array.from({ length: 6 }, () => queryAt(url, left)));
  t.has(seen.flat(), Array(6).fill({ tenant: '' }), 'no connection keeps a claim');
});
