import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startEmbeddedDatabase } from '../../server/postgres/embedded/start.js';
import { emptyFolder } from '../release/installed.js';

t.test('the embedded server is still of version 18, and leaves the data of a newer one alone', async (t) => {
  const project = emptyFolder(t);
  const data = join(project, '.tierwire/postgres');
  mkdirSync(data, { recursive: true });
  writeFileSync(join(data, 'PG_VERSION'), '99\n');
  // A release that embeds another version has to open folders of 18, and to test that here.
  await t.rejects(
    startEmbeddedDatabase(project, () => {}),
    { message: /data of PostgreSQL 99, and this Tierwire embeds 18:/ },
  );
  t.same([readdirSync(data), readFileSync(join(data, 'PG_VERSION'), 'utf8')], [['PG_VERSION'], '99\n']);
});
