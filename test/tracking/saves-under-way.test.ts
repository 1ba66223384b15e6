import t from 'tap';
import { Column, BelongsTo, Entity, HasMany } from '../../shared/index.js';
import { faultyNetwork } from '../rich/support.js';
import { type Desk, gatedNetwork, Note, startDesk } from './support.js';

const { connect, query } = await startDesk(t);

t.test("a rival's change that is read during a save does not become an edit", async (t) => {
  const network = gatedNetwork();
  const ctx = connect({ entities: [Note], fetch: network.fetch }).context();
  const note = (await ctx.find(Note, 1))!;
  note.body = 'mine';
  const held = network.hold('request', 'mine');
  const saved = ctx.save();
  const release = await held;
  await query(`update notes set tag = 'theirs' where id = 1`);
  await ctx.find(Note, 1);
  await query(`update notes set tag = 'theirs again' where id = 1`);
  release();
  await saved;
  t.same(ctx.entry(note).changed, []);
  await ctx.save();
  t.same(await query('select body, tag from notes where id = 1'), [{ body: 'mine', tag: 'theirs again' }]);
});

t.test('what cannot settle an unanswered save fails instead of waiting for it', async (t) => {
  const network = faultyNetwork();
  const client = connect({ entities: [Note], fetch: network.fetch, retryFor: 0 });
  const ctx = client.context();
  const [kept, cleared] = [ctx.create(Note, { body: 'kept' }), new Note()];
  const other = client.context();
  other.add(Object.assign(cleared, { body: 'cleared' }));
  network.state = 'deaf';
  for (const each of [ctx, other]) await t.rejects(each.save(), { code: 'OUTCOME_UNKNOWN' });
  network.state = 'up';

  await t.rejects(client.service<Desk>('desk').bodyOf(kept), { code: 'UNAVAILABLE', message: /earlier save/ });
  await ctx.save();
  t.equal(await client.service<Desk>('desk').bodyOf(kept), 'kept');
  other.clear();
  await t.rejects(other.save(cleared), { code: 'UNAVAILABLE' });
  t.equal((await query(`select from notes where body in ('kept', 'cleared')`)).length, 2);
});

@Entity('Order', { table: 'orders' })
class Order {
  @Column('int4', { key: true }) id!: number;
  @HasMany(() => Line, 'orderId', { owned: true }) lines?: Line[];
}

@Entity('Line', { table: 'lines' })
class Line {
  @Column('int4', { key: true }) id!: number;
  @Column('int4') orderId!: number;
  @BelongsTo(() => Order, 'orderId') order?: Order;
}

t.test('undoing all leaves no new child of a removed parent', async (t) => {
  const entities = [Order, Line];
  const shop = await startDesk(t, {
    modules: entities,
    destinations: {},
    sql: `create table orders (id int primary key); insert into orders values (1);
      create table lines (id int primary key, order_id int not null references orders)`,
  });
  const ctx = shop.connect({ entities }).context();
  const order = await ctx.query(Order).include('lines').single();
  order.lines.push(ctx.create(Line, { id: 1 }));
  ctx.remove(order);
  ctx.undo();
  t.same([ctx.hasChanges, order.lines.length], [false, 0]);
});
