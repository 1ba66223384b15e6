import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import t from 'tap';
import { Connection } from '../../server/postgres/session/connection.js';
import { Pool } from '../../server/postgres/session/pool.js';
import { randomOf } from '../save/random.js';
import { createTestDatabase } from '../support/database.js';

const database = await createTestDatabase(t);
const url = new URL(database.url);
const { hostname, port } = url;
const { below, pick } = randomOf(1);

/** Hands on the database's bytes in pieces that cut headers, rows and characters anywhere. */
const shredder = createServer({ noDelay: true }, (near) => {
  const far = connect(Number(port), hostname);
  near.on('error', () => {}).pipe(far);
  void (async () => {
    for await (const chunk of far) {
      for (let at = 0; at < chunk.length; await nextTurn())
        near.write(chunk.subarray(at, (at += 1 + below(pick([4, 300])))));
    }
  })().finally(() => near.end());
});
await once(shredder.listen(0, '127.0.0.1'), 'listening');
url.host = `127.0.0.1:${(shredder.address() as AddressInfo).port}`;
const pool = new Pool({ url: url.href, size: 1, pooler: false, statementTimeout: 30_000, onError: () => {} });
const connection = new Connection(pool, await pool.connect(), undefined);
const finish = async () => {
  connection.release();
  await pool.end();
  shredder.close();
};

await t.test('rows are the same however their bytes arrive', async (t) => {
  const text = `select n - 3, repeat('é😀', n % 40), nullif(n % 3, 0) from generate_series(0, 499) n`;
  const expected = Array.from({ length: 500 }, (_, n) => [n - 3, 'é😀'.repeat(n % 40), n % 3 || null]);
  const [asText, asNumbers, raw] = await Promise.all([
    connection.run({ text }),
    connection.run({ text, integers: [true, false, true], prepare: true }),
    connection.raw({ text, rowMode: 'array' } as never),
  ]);
  t.strictSame(
    asText,
    expected.map((row) => row.map((value) => (value === null ? null : String(value)))),
  );
  t.same(asNumbers, expected);
  t.ok(asNumbers.some(([first]) => typeof first === 'number'));
  t.strictSame(raw.rows, expected);
});

await t.test('a statement that fails takes those behind it along, and can be sent again', async (t) => {
  const divide = (by: string) => connection.run({ text: 'select 6 / $1::int', values: [by], prepare: true });
  const outcomes = await Promise.allSettled([connection.run({ text: 'select 1' }), divide('0'), divide('2')]);
  t.match(outcomes, [{ value: [['1']] }, { reason: { code: '22012' } }, { reason: { code: '22012' } }]);
  t.same([await divide('2'), await divide('3')], [[['3']], [['2']]]);
});
await finish();
