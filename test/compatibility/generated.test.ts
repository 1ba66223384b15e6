import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { writeFiles } from '../../server/cli/generate/write-files.js';
import { temporaryFolder } from '../rich/support.js';
import { textOf } from './support.js';

const old = textOf('author-base.txt');
const today = [{ path: 'author.ts', text: 'export class AuthorBase {}\n' }];

t.test('a file that the old release generated is known as unedited, and replaced', async (t) => {
  const folder = await temporaryFolder(t);
  writeFileSync(join(folder, 'author.ts'), old);
  t.same((await writeFiles(folder, today)).changed, [join(folder, 'author.ts')]);
});

t.test('one with a stamp of an unknown form is refused and untouched', async (t) => {
  const folder = await temporaryFolder(t);
  const newer = old.replace(/\((\w{12})\)/, '(v99:$1)');
  writeFileSync(join(folder, 'author.ts'), newer);
  await t.rejects(writeFiles(folder, today), { message: /Nothing was written/ });
  t.equal(readFileSync(join(folder, 'author.ts'), 'utf8'), newer);
});
