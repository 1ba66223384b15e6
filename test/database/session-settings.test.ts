import fc from 'fast-check';
import t from 'tap';
import { utcText } from '../../server/postgres/driver/utc-text.js';
import { createTestDatabase } from '../support/database.js';
import { behavesAsByDefault, setDefaults, shiftsSql } from '../support/unusual-settings.js';

t.setTimeout(300_000);
await t.test('on a database with other defaults', { timeout: 200_000 }, async (t) => {
  const usual = await createTestDatabase(t, `${shiftsSql}; ${setDefaults({ timezone: 'UTC' })}`);
  const db = await createTestDatabase(t, `${shiftsSql}; ${setDefaults()}`);
  const { start } = await behavesAsByDefault(t, usual, db, db.query);

  await t.test("neither the URL's options nor one call's SET reach other calls", async (t) => {
    const url = `${db.url}?options=-c%20intervalstyle%3Diso_8601`;
    const probe = (await start({ url, poolSize: 1 })).connect().service('probe');
    const settings = `select interval '1 day'::text as day, current_setting('transaction_isolation') as level`;
    for (const sql of [
      'select',
      'SET IntervalStyle TO iso_8601',
      `select set_config('intervalstyle', 'iso_8601', false)`,
      'set session characteristics as transaction isolation level serializable',
      'reset all',
    ]) {
      await probe.sqlInTransaction(sql);
      t.same(await probe.sql(settings), [{ day: '1 day', level: 'read committed' }], sql);
    }
  });
});

await t.test('an instant in any zone becomes the text that PostgreSQL gives it in UTC', async (t) => {
  const { query } = await createTestDatabase(t);
  // Seconds from 1970: PostgreSQL's whole range, the years around 1, and the centuries with time zones.
  const spans = [
    [-2.1e11, 9.2e12],
    [-6.22e10, -6.21e10],
    [-4e9, 4e9],
  ];
  const seconds = fc.sample(fc.oneof(...spans.map(([min, max]) => fc.integer({ min, max }))), {
    seed: 1,
    numRuns: 2000,
  });
  const textsIn = async (zone) =>
    (
      await query(
        `set timezone = '${zone}'; select to_timestamp(s / 1.0 + 0.25)::text as text from unnest(array[${seconds.join()}]) s`,
      )
    ).map(({ text }) => text);
  const expected = await textsIn('UTC');
  for (const zone of ['Pacific/Kiritimati', 'America/St_Johns', 'Europe/London', 'Africa/Monrovia'])
    t.strictSame(
      (await textsIn(zone)).map((text) => utcText(text, 'throughout')),
      expected,
      zone,
    );
});
