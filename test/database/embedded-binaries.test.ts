import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import t from 'tap';
import { findBinaries } from '../../server/postgres/embedded/binaries.js';
import { packagedBinaries } from '../../server/postgres/embedded/packaged-binaries.js';
import { query, start, temporaryFolder } from './fixtures/project.js';

t.setTimeout(300_000);
const account = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};
const preferred = findBinaries(account);
const packaged = packagedBinaries(account);
const { PATH } = process.env;

function search(...folders: string[]) {
  delete process.env.TIERWIRE_POSTGRES_BIN;
  process.env.PATH = [...folders, PATH].join(delimiter);
}

/** A folder of programs that note their arguments, and then run the real ones or claim to be `version`. */
function installation(t, { version = '', programs = ['postgres', 'initdb'] } = {}) {
  const bin = temporaryFolder(t, 0o777);
  const notes = join(bin, 'notes');
  for (const program of programs) {
    const action = version ? `echo '${program} (PostgreSQL) ${version}'` : `exec '${join(preferred, program)}' "$@"`;
    writeFileSync(join(bin, program), `#!/bin/sh\necho "$*" >> '${notes}'\n${action}\n`, { mode: 0o755 });
  }
  return { bin, served: () => existsSync(notes) && readFileSync(notes, 'utf8').includes('listen_addresses') };
}

t.test('an installed PostgreSQL 18 is preferred, past other versions and half installations', async (t) => {
  const unfit = [{ version: '17.5' }, { version: '18beta1' }, { version: '180.1' }, { programs: ['postgres'] }];
  const all = [...unfit, {}].map((options) => installation(t, options));
  search(...all.map(({ bin }) => bin));
  await start(t, temporaryFolder(t));
  t.same(
    all.map(({ served }) => served()),
    [false, false, false, false, true],
  );
});

t.test('the named folder comes before the PATH', async (t) => {
  const [named, onPath] = [installation(t), installation(t)];
  search(onPath.bin);
  process.env.TIERWIRE_POSTGRES_BIN = named.bin;
  await start(t, temporaryFolder(t));
  t.same([named.served(), onPath.served()], [true, false]);
});

t.test('a named folder that will not do stops start-up, and nothing else is tried', async (t) => {
  const project = temporaryFolder(t);
  for (const [bin, message] of [
    [installation(t, { version: '17.5' }).bin, /^TIERWIRE_POSTGRES_BIN names .*postgres is of version 17\.5/],
    [join(project, 'absent'), /^TIERWIRE_POSTGRES_BIN names .*absent.*ENOENT/],
  ] as const) {
    process.env.TIERWIRE_POSTGRES_BIN = bin;
    await t.rejects(start(t, project), { name: 'StartupError', message });
  }
  t.notOk(existsSync(join(project, '.tierwire/postgres')));
});

for (const [name, first, second] of [
  ['data made by the npm build opens under an installed one, and back', packaged, preferred],
  ['data made by an installed build opens under the one from npm, and back', preferred, packaged],
]) {
  t.test(name, { skip: preferred === packaged && 'No PostgreSQL 18 is installed.' }, async (t) => {
    const project = temporaryFolder(t);
    const under = async (bin: string, sql: string) => {
      process.env.TIERWIRE_POSTGRES_BIN = bin;
      const { url, stop } = await start(t, project);
      const [{ version }] = await query(url, 'select version()');
      return { version, rows: await query(url, sql).finally(stop) };
    };
    const made = await under(first, `create table notes (text text primary key); insert into notes values ('é')`);
    const added = await under(second, `insert into notes values ('z')`);
    t.not(added.version, made.version);
    t.same((await under(first, 'select text from notes order by text')).rows, [{ text: 'z' }, { text: 'é' }]);
  });
}
