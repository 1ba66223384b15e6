import t from 'tap';
import { insert, settled, startShop, watch } from './support.js';

t.setTimeout(300_000);
const long = `${'😀'.repeat(99)}é and more`;
const uuid = 'aaaaaaaa-0000-0000-0000-00000000000b';

/** By column: its type, the value in the filter, and the value that is written and equals it. */
const columns = {
  code: ['uuid', uuid.toUpperCase(), uuid],
  big: ['int8', 7, 7n],
  zero: ['int4', -0, 0],
  story: ['text', long, long],
  padded: ['char(4)', 'ab', 'ab  '],
  clipped: ['varchar(2)', 'ab', 'ab'],
  amount: ['numeric', '2.3', '2.30'],
  mood: ['mood', 'glad', 'glad'],
  label: ['label', 'x', 'x'],
  flag: ['bool', false, false],
};

const shop = await startShop(t, {
  sql: `create type mood as enum ('glad'); create domain label as text;
    create table marks (id serial primary key, ${Object.entries(columns)
      .map(([name, [type]]) => `${name} ${type}`)
      .join()})`,
  entities: { '*': { read: 'public', write: 'public', triggers: true } },
});

t.test('a write reaches a filter that spells its value otherwise', async (t) => {
  const client = shop.connect();
  const watches = Object.entries(columns).map(([name, [, sought]]) => {
    const query = client
      .context()
      .query('Mark')
      .where({ [name]: sought });
    return [name, watch(t, query, (mark) => mark.id)] as const;
  });
  const allShow = async (ids: number[], step: string) => {
    for (const [name, watched] of watches) await watched.shows(ids, `${name} ${step}`);
  };
  await allShow([], 'at first');
  await settled(shop);
  await insert(
    client,
    'Mark',
    Object.fromEntries(Object.entries(columns).map(([name, [, , written]]) => [name, written])),
  );
  await allShow([1], 'after a save');
  await settled(shop);
  await shop.query('delete from marks');
  await allShow([], 'after SQL, which only the trigger reports');
});
