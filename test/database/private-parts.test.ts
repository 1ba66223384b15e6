// The gateway builds on private parts of pg. Each test takes one away, as another version of pg might.
import pg from 'pg';
import t from 'tap';
import { checkPrivateParts } from '../../server/postgres/driver/private-parts.js';
import { Connection } from '../../server/postgres/session/connection.js';
import { Author, Book, ids, startLibrary } from '../data/library.js';
import { failureOf } from '../support/gateway.js';

t.same(checkPrivateParts(), { rowReader: true, batches: true }, 'the installed pg has them all');

async function worksWithout(t, privateParts: object, warning: RegExp) {
  const warnings = t.capture(process, 'emitWarning');
  const { client, runtime, query } = await startLibrary(t);
  t.same(runtime.pool.privateParts, privateParts);
  t.match(warnings()[0].args[0], warning);

  const ctx = client.context();
  for (const take of [2, 100]) {
    const authors = await ctx.query(Author).take(take).include('books').noTracking().toArray();
    t.strictSame([authors.length, ids(authors[1].books)], [take, [4, 5, 6]]);
  }
  (await ctx.find(Author, 1)).name = 'Changed';
  await ctx.save();
  t.same(await query('select name from author where id = 1'), [{ name: 'Changed' }]);
  (await ctx.find(Book, 1)).authorId = 5000;
  t.match(await failureOf(ctx.save()), { code: 'CONSTRAINT_VIOLATED' });
}

await t.test('without its parser taking any emitter, pg reads the rows', async (t) => {
  const { attachListeners } = pg.Connection.prototype;
  t.capture(pg.Connection.prototype, 'attachListeners', function (stream) {
    attachListeners.call(this, stream.resume());
  });
  await worksWithout(t, { rowReader: false, batches: true }, /read more slowly/);
});

await t.test('without its utilities, pg sends the statements', async (t) => {
  t.intercept(pg, 'utils', { value: undefined });
  await worksWithout(t, { rowReader: true, batches: false }, /one by one/);
});

await t.test('without a way to cancel a statement, its connection is dropped', async (t) => {
  const { pool } = (await startLibrary(t)).runtime;
  t.intercept(pg.Connection.prototype, 'cancel', { value: undefined });
  const connection = new Connection(pool, await pool.connect(), undefined);
  const running = failureOf(connection.raw({ text: 'select pg_sleep(2)' }));
  connection.cancel();
  t.match(await running, { code: 'UNAVAILABLE' });
  connection.release();
});
