import { setImmediate as nextTurn } from 'node:timers/promises';
import t from 'tap';
import { Connection } from '../../server/postgres/session/connection.js';
import { Pool } from '../../server/postgres/session/pool.js';
import { createTestDatabase } from '../support/database.js';

const database = await createTestDatabase(t);

async function borrow(t, parameters = {}) {
  const url = new URL(database.url);
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, String(value));
  const pool = new Pool({ url: url.href, size: 1, pooler: false, statementTimeout: 0, onError() {} });
  const connection = new Connection(pool, await pool.connect(), undefined);
  t.teardown(() => {
    connection.release();
    return pool.end();
  });
  return connection;
}

await t.test('a query_timeout in the URL leaves a connection alone once its statements are answered', async (t) => {
  const connection = await borrow(t, { query_timeout: 1500 });
  const ask = () => connection.run({ text: 'select pg_backend_pid()' });
  const first = await ask();
  await t.rejects(connection.run({ text: 'select 1 / 0' }), { code: '22012' });
  await database.query('select pg_sleep(1.7)');
  t.same(await ask(), first);
});

await t.test('a statement is still usable after an aborted transaction refused to prepare it again', async (t) => {
  const connection = await borrow(t);
  const statement = { text: 'select 7', prepare: true };
  const texts = ['begin', 'select pg_sleep(0.2)'].map((text) => ({ text }));
  const first = Promise.allSettled([...texts, statement, { text: 'select 1 / 0' }].map((one) => connection.run(one)));
  await nextTurn();
  await t.rejects(connection.run(statement), { code: '25P02' });
  await first;
  await connection.raw({ text: 'rollback' });
  t.same(await connection.run(statement), [['7']]);
});
