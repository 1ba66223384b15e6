import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { loadProjectSettings } from '../../server/cli/project.js';
import { parseSettings } from '../../server/config/settings.js';
import { createLogins } from '../../server/auth/logins.js';
import { createTestDatabase } from '../support/database.js';
import { outcome, password, peer } from './support.js';

const extension = extname(import.meta.url);
const script = fileURLToPath(new URL(`run-user-command${extension}`, import.meta.url));
const loader = extension === '.ts' ? ['--import', 'tsx'] : [];

t.setTimeout(120_000);

await t.test('users are managed from the command line, starting on an empty database', async (t) => {
  t.setTimeout(120_000);
  const { url, query } = await createTestDatabase(t);
  const run = (line: string, input = '') =>
    spawnSync(process.execPath, [...loader, script, ...line.split(' '), '--database', url], {
      input,
      encoding: 'utf8',
    });

  const claims = '--claim companyId=3 --claim code="3" --claim zip=01234 --claim big=9007199254740993';
  t.has(run(`add ada --role admin,staff ${claims} --password-stdin`, `${password}\r\n`), {
    status: 0,
    stdout: 'Added ada with id 1.\n',
  });
  const db = { query: async (text: string, values?: unknown[]) => ({ rows: (await query(text, values)) as never[] }) };
  const logins = await createLogins(parseSettings({ security: { login: 'builtin' } }, '.'), db, console);
  t.teardown(() => logins.close());
  const expected = {
    id: 1,
    name: 'ada',
    roles: ['admin', 'staff'],
    companyId: 3,
    code: '3',
    zip: '01234',
    big: '9007199254740993',
  };
  t.strictSame((await logins.login('ada', password, peer)).user, expected);

  t.match(
    run('set ada --remove-role admin --remove-claim big --remove-claim code').stdout,
    /1 +ada +staff +{"zip":"01234","companyId":3}/,
  );
  const generated = /Password: (\S+)/.exec(run('passwd ada --generate').stdout)?.[1] ?? '';
  t.equal(await outcome(() => logins.login('ada', generated, peer)), 'ok');
  t.match(run('add bob'), { status: 1, stderr: /no terminal/ });
  t.match(run('remove bob'), { status: 1, stderr: /There is no user "bob"/ });
  t.equal(run('remove ada').status, 0);
  t.strictSame(JSON.parse(run('list --json').stdout), []);
});

await t.test('--database replaces the URL of the file, and is never empty', async (t) => {
  const folder = mkdtempSync(join(tmpdir(), 'tierwire-project-'));
  t.teardown(() => rmSync(folder, { recursive: true }));
  const config = join(folder, 'tierwire.yaml');
  writeFileSync(config, 'database:\n  url: ${TIERWIRE_UNSET_VARIABLE}\n');
  t.has(await loadProjectSettings({ config, database: 'postgres://h/d', port: '0' }), {
    database: { url: 'postgres://h/d' },
    server: { port: 0 },
  });
  await t.rejects(loadProjectSettings({ config }), /yaml:2: .* is not set/);
  await t.rejects(loadProjectSettings({ config, database: '' }), /--database is given but empty/);
  await t.rejects(loadProjectSettings({ config, port: 'http' }), /--port: expected a whole number/);
});
