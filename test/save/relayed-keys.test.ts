// A lone new parent passes its key to its children inside the database, so that they need not wait for it.
import t from 'tap';
import { BelongsTo, Column, Entity, HasMany, HasOne } from '../../shared/index.js';
import { newRows, startTwins } from './twins.js';

@Entity('Order', { table: 'orders' })
class Order {
  @Column('uuid', { key: true, generated: true }) region!: string;
  @Column('int8', { key: true, generated: true }) id!: bigint;
  @HasMany(() => Line, ['region', 'orderId']) lines?: Line[];
}

@Entity('Line', { table: 'lines' })
class Line {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('uuid') region!: string;
  @Column('int8') orderId!: bigint;
  @BelongsTo(() => Order, ['region', 'orderId']) order?: Order;
}

@Entity('Account', { table: 'accounts' })
class Account {
  @Column('text', { key: true, generated: true }) name!: string;
  @HasOne(() => Badge, 'account') badge?: Badge | null;
}

@Entity('Profile', { table: 'profiles' })
class Profile {
  @Column('text', { key: true }) name!: string;
  @BelongsTo(() => Account, 'name') account?: Account;
}

@Entity('Photo', { table: 'photos' })
class Photo {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('text') owner!: string;
  @BelongsTo(() => Profile, 'owner') profile?: Profile;
}

@Entity('Badge', { table: 'badges' })
class Badge {
  @Column('int4', { key: true }) id!: number;
  @Column('text', { nullable: true }) account?: string | null;
}

const sql = `
  create table orders (region uuid default gen_random_uuid(), id int8 generated always as identity (start 9007199254740993),
    primary key (region, id));
  create table lines (id serial primary key, region uuid not null, order_id int8 not null,
    foreign key (region, order_id) references orders);
  create table accounts (name text primary key default 'it''s "' || gen_random_uuid());
  create table profiles (name text primary key references accounts);
  create table photos (id serial primary key, owner text not null references profiles);
  create table badges (id int primary key, account text references accounts);
  insert into accounts values ('ann');
  insert into profiles values ('ann');
  create function make_unique() returns trigger language plpgsql as $$
    begin if new.name = 'ann' then new.name := 'ann' || (select count(*) from accounts); end if; return new; end $$;
  create trigger make_unique before insert on accounts for each row execute function make_unique()`;

const twins = await startTwins(t, sql, [Order, Line, Account, Profile, Photo, Badge]);
const [unhooked] = twins;
const taking = (statements: string[]) => statements.filter((text) => text.includes("current_setting('tierwire.key"));

await t.test('each part of a composite key reaches the children, save after save', async (t) => {
  for (const id of [9007199254740993n, 9007199254740994n]) {
    const ctx = unhooked.context();
    const order = ctx.create(Order, {});
    const lines = [ctx.create(Line, { order }), ctx.create(Line, { order })];
    t.equal(taking(await unhooked.statementsOf(() => ctx.save())).length, 1);
    t.equal(order.id, id);
    for (const line of lines) t.strictSame([line.region, line.orderId], [order.region, id]);
    t.equal(
      (await unhooked.query(`select from lines where region = '${order.region}' and order_id = ${id}`)).length,
      2,
    );
  }
});

await t.test('children of several parents wait for their own', async (t) => {
  const ctx = unhooked.context();
  const orders = [ctx.create(Order, {}), ctx.create(Order, {})];
  const lines = orders.toReversed().map((order) => ctx.create(Line, { order }));
  t.same(taking(await unhooked.statementsOf(() => ctx.save())), []);
  t.strictSame(
    lines.map((line) => line.orderId),
    orders.toReversed().map((order) => order.id),
  );
});

async function saveChain(gateway, values: object) {
  const ctx = gateway.context();
  const account = ctx.create(Account, values);
  const profile = ctx.create(Profile, { account });
  const photos = [ctx.create(Photo, { profile }), ctx.create(Photo, { profile })];
  const statements = await gateway.statementsOf(() => ctx.save());
  const stored = await gateway.query(`select owner from photos where id in (${photos.map(({ id }) => id)})`);
  return { name: account.name, owners: [...photos, ...stored].map(({ owner }) => owner), statements };
}

await t.test('a key passes down a chain', async (t) => {
  const { name, owners, statements } = await saveChain(unhooked, {});
  t.match(name, /^it's "/);
  t.strictSame(owners, [name, name, name, name]);
  t.equal(taking(statements).length, 2);
});

await t.test('grandchildren follow a key that a trigger changed, not the row that has the given one', async (t) => {
  for (const gateway of twins) {
    const { name, owners } = await saveChain(gateway, { name: 'ann' });
    t.match(name, /^ann\d/);
    t.strictSame(owners, [name, name, name, name]);
  }
});

await t.test('children follow a key that a trigger changed, though it was made after start-up', async (t) => {
  for (const gateway of twins) {
    await gateway.query(`
      insert into accounts values ('bob'), ('bob2');
      insert into profiles values ('bob');
      create function move_on() returns trigger language plpgsql as $$ begin new.name := 'bob2'; return new; end $$;
      create trigger move_on before insert on profiles for each row execute function move_on()`);
    const ctx = gateway.context();
    const photo = ctx.create(Photo, { profile: ctx.create(Profile, { name: 'bob' }) });
    await ctx.save();
    t.same(await gateway.query(`select owner from photos where id = ${photo.id}`), [{ owner: 'bob2' }]);
  }
});

await t.test('a new parent keeps one hasOne child, though no index says so', async (t) => {
  for (const { save, query } of twins) {
    const badges = [1, 2].map((id) => [id, 'eve']);
    const { error } = await save(newRows('Account', ['name'], [['eve']]), newRows('Badge', ['id', 'account'], badges));
    t.equal(error, undefined);
    t.same(await query(`select id from badges where account = 'eve'`), [{ id: 2 }]);
  }
});
