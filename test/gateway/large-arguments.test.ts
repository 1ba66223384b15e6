import { fileURLToPath } from 'node:url';
import t from 'tap';
import { connect } from '../../client/index.js';
import { createTestDatabase } from '../support/database.js';
import { serveProcess } from '../support/serve.js';

const database = await createTestDatabase(t);
const config = fileURLToPath(new URL('fixtures/tally.yaml', import.meta.url));
const { url } = await serveProcess(t, ['--config', config, '--database', database.url], ['--max-old-space-size=256']);
const tally = connect({ url, retryFor: 0 }).service('tally');

t.test('millions of items that each fail a check do not fill a small heap', async (t) => {
  await t.rejects(tally.count({ items: [1, 0, 0] }), { code: 'BAD_REQUEST', field: /items\.1$/ });
  await t.rejects(tally.count({ items: Array(3e6).fill(0) }), { code: 'LIMIT_EXCEEDED', message: /too many wrong/ });
  t.equal(await tally.count({ items: Array(3e6).fill(1) }), 3e6, 'as many right items pass');
  t.equal(await tally.count({ items: Array(8.3e6).fill(1) }), 8.3e6, 'and as many as a request may hold');
});
