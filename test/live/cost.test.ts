import t from 'tap';
import { Client } from '../../client/client.js';
import { liveCounts } from '../../server/features/live/feature.js';
import { packValue } from '../../shared/wire/values.js';
import { startProxy } from './proxy.js';
import { change, eventually, insert, settled, startShop, watch } from './support.js';

t.setTimeout(120_000);

t.test('a write is read once for all who share a query, and not for those it cannot affect', async (t) => {
  const node = await startShop(t);
  await node.query(`insert into tasks (team_id, title) select 1, 'filler ' || n from generate_series(1, 500) n`);
  const proxy = await startProxy(t, node.url);
  const ofTeam = (teamId, options = {}) => node.connect(options).context().query('Task').where({ teamId });
  const sharing = [{ url: proxy.url }, {}, {}].map((options) => watch(t, ofTeam(1, options).include('steps')));
  const other = watch(t, ofTeam(2).include('steps'));
  await eventually(t, () => [...sharing, other].map(({ items }) => items.length), [502, 502, 502, 1]);
  const reads = await settled(node);
  const bytes = proxy.received('websocket').length;
  await change(node.connect(), 'Task', 1, { title: 'changed' });
  await eventually(t, () => sharing.map(({ calls }) => calls.length), [2, 2, 2]);
  t.ok(proxy.received('websocket').length - bytes < 400, 'only the changed row travels');
  await insert(node.connect(), 'Step', { taskId: 3 });
  await eventually(t, () => other.calls.length, 2);
  await settled(node);
  t.same(liveCounts(node.runtime), { subscriptions: 4, queries: 2, reads: reads + 2 });
  for (const { stop } of [...sharing, other]) stop();
  await eventually(t, () => liveCounts(node.runtime).queries, 0);
});

t.test('a client that stops reading is sent no more than its credit, and then the latest state', async (t) => {
  const node = await startShop(t);
  const [slow, writer] = [node.connect({ channel: 'socket' }), node.connect()];
  const request = { destination: '$live', method: 'watch', args: [packValue({ entity: 'Owner' }, 'query'), 1] };
  const stream = Client.linkOf(slow).connection.stream(request);
  await stream.next();
  const quick = watch(t, writer.context().query('Owner').where({ id: 1 }), (owner) => owner.name);
  for (let round = 1; round <= 60; round++) {
    await change(writer, 'Owner', 1, { name: `name ${round}` });
    await quick.shows([`name ${round}`]);
  }
  let messages = 0;
  for await (const reply of stream) if (++messages && JSON.stringify(reply).includes('name 60')) break;
  t.ok(messages <= 33, `${messages} messages`);
});

t.test('limits and mistakes end a live query with an error', async (t) => {
  const node = await startShop(t, { live: { maxSubscriptions: 1 } });
  const client = node.connect();
  const tasks = client.context().query('Task');
  const first = watch(t, tasks);
  await first.shows(['one', 'two', 'three']);
  const [second, wrong] = [watch(t, tasks), watch(t, tasks.where({ nothing: 1 }))];
  await eventually(t, () => [second.errors, wrong.errors], [['LIMIT_EXCEEDED'], ['BAD_REQUEST']]);
  first.stop();
  await watch(t, tasks).shows(['one', 'two', 'three']);
  await client.close();
  await eventually(t, () => liveCounts(node.runtime).subscriptions, 0);
});
