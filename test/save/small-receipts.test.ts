// A receipt is the size of its call's change, and still answers a resend.
import { randomBytes } from 'node:crypto';
import t from 'tap';
import * as z from 'zod';
import { defineHooks, Remote, RemotingService, Transactional } from '../../server/index.js';
import { decode, encode } from '../../shared/wire/messagepack.js';
import { startGateway } from '../support/gateway.js';
import { entityOf, VERSION } from './narrow-role.js';

const fields = { count: ['int4'], body: ['text'] };
const types = {
  versioned: entityOf('versioned', { ...fields, ...VERSION }),
  plain: entityOf('plain', fields),
  hooked: entityOf('hooked', { ...fields, ...VERSION }),
};
const entities = Object.values(types);
const body = randomBytes(10_000).toString('hex');

@RemotingService('Counter')
class Counter {
  @Remote(z.string())
  @Transactional()
  async add({ db }, table: string) {
    const row = await db.find(types[table], 1);
    row.count++;
    await db.save(row);
    return row;
  }
}

const { connect, query, traffic, post } = await startGateway(t, {
  sql: Object.keys(types)
    .map(
      (table) => `create table ${table} (id serial primary key, name text, count int, body text, version int default 1);
        insert into ${table} (name, count, body) values ('SECRET', 0, '${body}');`,
    )
    .join(''),
  modules: [
    entities,
    Counter,
    defineHooks(types.hooked as never, { beforeUpdate: (_, row) => (row.name = row.name.toUpperCase()) }),
  ],
  destinations: { counter: { source: 'Counter', constraint: 'public' } },
});
const client = connect({ entities });

async function takeReceipt() {
  const [{ reply }] = await query('select reply from tierwire.receipts order by expires_at desc limit 1');
  return reply as Buffer;
}
const firstRowOf = ([reply]) => {
  const [{ fields: names, rows }] = reply.at(-1).tables;
  return Object.fromEntries(names.map((name, at) => [name, rows[0][at]]));
};

for (const table of Object.keys(types)) {
  await t.test(`${table}: a save by the SDK`, async (t) => {
    const ctx = client.context();
    const row = await ctx.find(types[table], 1);
    row.count++;
    await ctx.save();
    const receipt = await takeReceipt();
    t.ok(receipt.length < 150, `${receipt.length} bytes`);
    t.notOk(receipt.includes('SECRET'));
    t.match(firstRowOf((await post(traffic.at(-1)!.request)).replies as never), { id: 1 });
    t.same(await query(`select count from ${table}`), [{ count: 1 }]);
  });

  await t.test(`${table}: a save by a client that wants whole rows`, async (t) => {
    const ctx = client.context();
    const row = await ctx.find(types[table], 1);
    row.count++;
    await ctx.save();
    // The same save again, without `delta` and under a key of its own.
    await query(`update ${table} set count = 1, version = 2`);
    const message = decode(traffic.at(-1)!.request) as never[][];
    const extras = (message[1]![0] as object[]).at(-1) as Record<string, unknown>;
    delete extras.delta;
    extras.key = `${Date.now()}.${randomBytes(8).toString('hex')}`;
    const send = async () => firstRowOf((await post(encode(message))).replies as never);

    const first = await send();
    t.match(first, { name: 'SECRET', count: 2, body });
    const receipt = await takeReceipt();
    t.ok(receipt.length < 200, `${receipt.length} bytes`);
    t.notOk(receipt.includes('SECRET'));
    t.strictSame(await send(), first, 'a resend gets the same row');
    await query(`update ${table} set name = 'newer', count = 7`);
    t.strictSame(await send(), { ...first, name: undefined, body: undefined }, 'and never values from after its save');
  });

  await t.test(`${table}: a method that returns the row`, async (t) => {
    await client.service<Counter>('counter').add(table);
    const { request, reply } = traffic.at(-1)!;
    const first = firstRowOf((decode(reply) as never[])[1]!);
    t.match(first, { count: 8, body });
    t.ok((await takeReceipt()).length < 250);
    await query(`update ${table} set count = 50`);
    t.strictSame(firstRowOf((await post(request)).replies as never), first);
    await query(`delete from ${table}`);
    t.strictSame(firstRowOf((await post(request)).replies as never), { ...first, body: undefined });
  });
}

await t.test('a resend tells of a value that a hook has put back', async (t) => {
  await query(`insert into hooked (name, count, body) values ('SAME', 0, '')`);
  const twice = async (url, init) => (await (await fetch(url, init)).arrayBuffer(), fetch(url, init));
  const ctx = connect({ entities, fetch: twice }).context();
  const row = await ctx.find(types.hooked, 2);
  Object.assign(row, { name: 'same', count: 1 });
  await ctx.save();
  t.match(row, { name: /^SAME$/, count: 1 });
});
