import pg from 'pg';
import t from 'tap';
import { pruneFeed } from '../../server/features/live/feed/cursor.js';
import { failureOf } from '../support/gateway.js';
import { change, eventually, settled, startShop, watch } from './support.js';

t.setTimeout(120_000);

const entriesOf = (node) => node.query('select tables::text from tierwire.changes');

t.test('only committed saves to watched tables are recorded, without their text', async (t) => {
  const node = await startShop(t);
  const client = node.connect();
  await change(client, 'Task', 1, { rank: 0 });
  const tasks = watch(t, client.context().query('Task').where({ teamId: 1 }));
  await tasks.shows(['one', 'two']);
  await settled(node);
  await change(client, 'Step', 1, { label: 'unwatched' });

  const context = node.connect().context();
  Object.assign(await context.find('Task', 1), { title: 'never' });
  context.create('Task', { teamId: 99, title: 'orphan' });
  t.equal((await failureOf(context.save())).code, 'CONSTRAINT_VIOLATED', 'a deferred foreign key');
  t.ok(context.hasChanges);
  t.same(await entriesOf(node), []);

  await change(client, 'Task', 2, { title: 'secret' });
  await tasks.shows(['one', 'secret']);
  t.equal(tasks.calls.length, 2);
  const entries = await entriesOf(node);
  t.equal(entries.length, 1);
  t.notMatch(entries[0].tables, /secret/);

  await node.query(`update tierwire.changes set written_at = now() - interval '2 hours'`);
  await node.query(`insert into tierwire.listeners values (gen_random_uuid(), '{}', '3', now() + interval '1 hour')`);
  await pruneFeed(node.runtime.pool, 3_600_000);
  t.equal((await entriesOf(node)).length, 1, 'kept while a node has yet to read it');
  await node.query(`update tierwire.listeners set expires_at = now() - interval '1 second'`);
  await pruneFeed(node.runtime.pool, 3_600_000);
  t.same(await entriesOf(node), []);
  await change(client, 'Task', 2, { title: 'lapsed' });
  await tasks.shows(['one', 'lapsed'], 'a node whose registration lapsed catches up');
});

t.test('a save of 5,000 rows and a long text reaches watchers', async (t) => {
  const node = await startShop(t);
  const tasks = watch(t, node.connect().context().query('Task').where({ teamId: 1 }), (task) => task.note?.length);
  await tasks.shows([undefined, undefined]);
  await settled(node);
  const context = node.connect().context();
  for (let rank = 0; rank < 5000; rank++)
    context.create('Task', { teamId: 1, title: `task ${rank}`, rank, note: rank ? null : 'x'.repeat(20_000) });
  await context.save();
  await eventually(t, () => [tasks.items.length, tasks.calls.at(-1)?.includes(20_000)], [5002, true]);
  t.ok((await entriesOf(node))[0].tables.length < 500, 'the entry stays small');
});

t.test('transactions may begin before the subscription, and commit out of order', async (t) => {
  const node = await startShop(t, { entities: { '*': { read: 'public', write: 'public' }, Task: { triggers: true } } });
  const slow = new pg.Client(node.database.url).on('error', () => {});
  await slow.connect();
  await slow.query(`begin; update tasks set title = 'early' where id = 1`);
  const from = () => node.connect().context().query('Task');
  const [first, second] = [watch(t, from().where({ id: 1 })), watch(t, from().where({ id: 2 }))];
  await first.shows(['one']);
  await node.query(`update tasks set title = 'between' where id = 2`);
  await second.shows(['between']);
  await settled(node);
  await slow.query('commit');
  await first.shows(['early'], 'though it was not recorded');

  await settled(node);
  await slow.query(`begin; update tasks set title = 'late' where id = 1`);
  await node.query(`update tasks set title = 'overtaking' where id = 2`);
  await second.shows(['overtaking']);
  await slow.query('commit');
  await first.shows(['late']);
  await slow.end();
});
