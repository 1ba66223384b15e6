import { randomBytes } from 'node:crypto';
import t from 'tap';
import { liveCounts } from '../../server/features/live/feature.js';
import { createTestDatabase } from '../support/database.js';
import { openToAll } from '../support/gateway.js';
import { settled, shop, startShop, watch } from './support.js';

t.setTimeout(120_000);

const switched = (triggers: boolean) => ({ '*': { ...openToAll['*'], triggers } });

t.test('outside writes are seen, by a role without rights on the feed too', async (t) => {
  const long = `it's 100% ${'🙂'.repeat(150)}`;
  const node = await startShop(t, {
    entities: switched(true),
    sql: `${shop}
      create view titles as select title from tasks;
      create type mood as enum ('good', 'bad');
      create table logs (id int primary key, "100% odd" text, mood mood, done bool, tag uuid) partition by range (id);
      create table logs_low partition of logs for values from (0) to (100)`,
  });
  const from = (type) => node.connect().context().query(type);
  const tag = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
  const named = watch(t, from('Task').where({ title: long }), (task) => task.id);
  const titles = watch(t, from('Title').orderBy('title').take(1));
  const logs = watch(t, from('Log').where({ mood: 'good', done: true, tag: tag.toUpperCase() }), (log) => log.id);
  for (const empty of [named, logs]) await empty.shows([]);
  await settled(node);

  const role = `outsider_${randomBytes(4).toString('hex')}`;
  await node.query(`create role ${role}; grant all on tasks to ${role}; set local role ${role};
    update tasks set title = $$${long}$$ where id = 3; reset role; drop owned by ${role}; drop role ${role}`);
  await named.shows([3]);
  await titles.shows([long], 'through a view');
  await node.query(`insert into logs_low values (1, 'x', 'good', true, '${tag}')`);
  await logs.shows([1], 'into a partition');

  const reads = await settled(node);
  await node.query(`insert into logs values (2, 'x', 'bad', true, '${tag}'); update tasks set rank = 1 where false`);
  await settled(node);
  t.equal(liveCounts(node.runtime).reads, reads, 'writes that cannot matter cause no read');

  await node.query('alter table logs add column extra text; delete from logs');
  await logs.shows([]);
  await node.query('truncate tasks cascade');
  await named.shows([]);
});

t.test('nodes install the triggers once, and remove them when switched off', async (t) => {
  const db = await createTestDatabase(t, shop);
  const count = async () => (await db.query(`select from pg_trigger where tgname like 'tierwire_live%'`)).length;
  await Promise.all([1, 2].map(() => startShop(t, { db, entities: { Task: { triggers: true } } })));
  t.equal(await count(), 4);
  await startShop(t, { db });
  t.equal(await count(), 4, 'a visitor without settings leaves them');
  await startShop(t, { db, entities: switched(false) });
  t.equal(await count(), 0);
});
