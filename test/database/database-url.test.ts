import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import t from 'tap';
import { parseDatabaseUrl } from '../../server/postgres/driver/database-url.js';
import { Dialer } from '../../server/postgres/driver/dial.js';
import { encryptionsOf } from '../../server/postgres/driver/encryption.js';
import { temporaryFolder } from '../operations/support.js';

// Nothing here connects. pg's own reading of a URL is what the first release did with it.
process.removeAllListeners('warning');
for (const name of Object.keys(process.env)) if (name.startsWith('PG')) delete process.env[name];
const parametersOf = (config) => (new pg.Client(config) as never as { connectionParameters }).connectionParameters;

t.test('a URL that pg reads means the same', async (t) => {
  const names = ['user', 'password', 'host', 'port', 'database', 'options', 'application_name', 'query_timeout'];
  const essentials = (parameters) => names.map((name) => parameters[name]);
  process.env.USER = pg.defaults.user = 'someone';
  for (const url of [
    'postgres://',
    'postgresql://localhost',
    'POSTGRES://ada@db.example:6543/app',
    'postgres://ada:p%40ss%2F%3A%23@db.example/app',
    'postgres://ada:p@ss:word@db.example/app',
    'postgres://ada@server:secret@db.example/app',
    'postgres://ada:100%sure%2f%21@db.example/app',
    'postgres://ada:two words@db.example/my app',
    'postgres://ada:a,b+c=d&e@db.example/caf%C3%A9',
    'postgres://ada@[::1]:5433/app',
    'postgres://ada@/app?host=/run/postgresql&port=5433',
    'postgres://%2Frun%2Fpostgresql/app',
    'postgres://db.example/app?user=ada@server&password=a%2Bb+c',
    'postgres://db.example:1/app?host=other.example&dbname=ignored&application_name=mine&query_timeout=5',
    'postgresql://ada:secret@ep-1-pooler.db.example/neondb?options=endpoint%3Dep-1&channel_binding=require',
    'postgres://postgres.abc:secret@pooler.example:6543/postgres?pgbouncer=true&supa=base-pooler.x&schema=public',
    'postgres://ada@db.example/app?options=-c search_path=app&sslmode=',
  ]) {
    t.same(essentials(parametersOf(new Dialer(url).config())), essentials(parametersOf(url)), url);
  }
});

t.test('what only libpq reads', async (t) => {
  const hostsOf = (url, env = {}) =>
    parseDatabaseUrl(url, env).hosts.map(({ name, port, address }) => [name, port, address].join(' ').trim());
  t.same(hostsOf('postgres://a:1,[::1]:2,b/app'), ['a 1', '::1 2', 'b 5432']);
  t.same(hostsOf('postgres:///app?host=a,b&port=7'), ['a 7', 'b 7']);
  t.same(hostsOf('postgres:///app', { PGHOST: 'a,b', PGPORT: '1,2' }), ['a 1', 'b 2']);
  t.same(hostsOf('postgres://a/app?hostaddr=192.0.2.1'), ['a 5432 192.0.2.1']);
  t.equal(parseDatabaseUrl('postgres://a/r%26d%2F%3F').database, 'r&d/?');
  t.equal(parseDatabaseUrl('postgres://a?dbname=app').database, 'app');
  t.throws(() => hostsOf('postgres://a,b,c/app?port=1,2'), /names 3 hosts/);
  t.throws(() => hostsOf('postgres://a:70000/app'), /malformed/);
  t.throws(() => hostsOf('postgres://?service=app'), /pg_service.conf is not read/);
  t.throws(() => new Dialer('postgres://a,b/app?target_session_attrs=master'), /use any, read-write/);
  const firstHosts = Array.from({ length: 60 }, () => new Dialer('postgres://a,b?load_balance_hosts=random').route);
  t.equal(new Set(firstHosts.map(({ host }) => host.name)).size, 2);
});

t.test('no way to a host checks less than pg would', async (t) => {
  const file = join(temporaryFolder(), 'ca.pem');
  writeFileSync(file, 'an authority');
  const strictness = (ssl) => (!ssl ? 0 : ssl.rejectUnauthorized === false ? 1 : ssl.checkServerIdentity ? 2 : 3);
  const modes = ['', 'disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify', 'misspelt'];
  const choices = {
    sslmode: modes,
    ssl: ['', 'true', '1', '0', 'no-verify'],
    sslrootcert: ['', file],
    sslcert: ['', file],
    uselibpqcompat: ['', 'true'],
    sslnegotiation: ['', 'direct'],
  };
  let queries = [''];
  for (const [name, values] of Object.entries(choices))
    queries = queries.flatMap((query) => values.map((value) => (value ? `${query}&${name}=${value}` : query)));
  const weaker: string[] = [];
  let compared = 0;
  for (const mode of modes) {
    process.env.PGSSLMODE = mode;
    for (const url of queries.map((query) => `postgres://ada@db.example/app?${query}`)) {
      let before;
      try {
        before = parametersOf(url).ssl;
      } catch {
        continue;
      }
      const parsed = parseDatabaseUrl(url);
      const ways = encryptionsOf(parsed, parsed.hosts[0]!, { PGSSLMODE: mode, PGSSLROOTCERT: file });
      // With libpq's meanings, `prefer` verifies nothing, so plain text is no gift to anyone in between.
      const mayBePlain = /sslmode=prefer.*uselibpqcompat/.test(url);
      const now = ways.map((way) => way.options()).filter((ssl) => ssl || !mayBePlain);
      const trustsMore = (ssl) => before?.ca && strictness(before) > 1 && ssl.ca !== before.ca;
      if (now.some((ssl) => strictness(ssl) < strictness(before) || trustsMore(ssl))) weaker.push(`${mode} ${url}`);
      compared++;
    }
  }
  t.same(weaker, []);
  t.ok(compared > 5000);
});
