// Without hooks, a statement checks its rows as it writes them. With one, they are read first. Both must end alike.
import t from 'tap';
import * as z from 'zod';
import { defineHooks } from '../../server/index.js';
import { BelongsTo, Column, Entity, HasMany, Internal, Transient } from '../../shared/index.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { rawCaller, UNSET } from '../support/raw.js';
import { randomOf, seeds } from './random.js';

@Entity('Order', { table: 'orders' })
class Order {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') tenantId!: number;
  @Column('varchar', { check: z.string().min(2) }) title!: string;
  @Column('bool', { generated: true }) approved!: boolean;
  @Column('text', { nullable: true }) margin?: string | null;
  @Column('text', { nullable: true }) @Internal() notes?: string | null;
  @Column('int4', { version: true }) version!: number;
  @HasMany(() => Line, 'orderId', { owned: true }) lines?: Line[];
}

@Entity('Line', { table: 'lines' })
class Line {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') orderId!: number;
  @Column('int4', { check: z.number().min(1) }) quantity!: number;
  @Column('numeric') price!: string;
  @Column('numeric', { readOnly: true }) total!: string;
  @Column('text', { nullable: true }) code?: string | null;
  @Column('text', { nullable: true }) @Transient() label?: string | null;
  @Column('int4', { version: true }) version!: number;
  @BelongsTo(() => Order, 'orderId') order?: Order;
}

const entities = [Order, Line];
const ROWS = 150;
// The last order and the last line belong to another tenant.
const seedRows = `
  truncate orders, lines restart identity;
  insert into orders (tenant_id, title, margin) select 1 + n / ${ROWS}, 'Order', 'SECRET' from generate_series(1, ${ROWS}) n;
  insert into lines (order_id, quantity, price, code, label) select n, 1, 2, 'c' || n, 'x' from generate_series(1, ${ROWS}) n`;
const sql = `
  create table orders (id serial primary key, tenant_id int not null, title varchar(8) not null,
    approved bool not null default false, margin text, notes text default 'SECRET', version int not null default 1);
  create table lines (id serial primary key, order_id int not null references orders, quantity int not null check (quantity < 90),
    price numeric(6, 2) not null, total numeric generated always as (quantity * price) stored, code text unique, label text,
    version int not null default 1);
  ${seedRows}`;

async function start(t, withHooks: boolean) {
  const both = { read: 'public', write: 'public' };
  const gateway = await startGateway(t, {
    sql,
    modules: [entities, ...(withHooks ? entities.map((type) => defineHooks(type as never, { afterCommit() {} })) : [])],
    entities: {
      Order: {
        ...both,
        rows: { where: { tenantId: 1 } },
        fields: { approved: { write: 'nobody' }, margin: { read: 'nobody', write: 'public' } },
      },
      Line: { ...both, rows: { where: { order: { tenantId: 1 } } } },
    },
  });
  const contents = async () => [
    await gateway.query('select * from orders order by id'),
    await gateway.query('select * from lines order by id'),
  ];
  return { ...gateway, contents, raw: rawCaller(gateway.post) };
}

const unhooked = await start(t, false);
const hooked = await start(t, true);
const locks = (statements: string[]) => statements.some((text) => text.includes('for no key update'));

const good = {
  Order: { tenantId: [1], title: ['Tea', 'Coffee'], margin: ['low', null] },
  Line: { orderId: [3, 4], quantity: [2, 7], price: ['1.5', '3.333', 4] },
};
const odd = {
  Order: {
    tenantId: [2, null, 'one'],
    title: ['x', 'far too long', UNSET],
    approved: [true],
    version: [9],
    id: [1, 999],
  },
  Line: {
    orderId: [ROWS, 9999, null],
    quantity: [0, 95, 1.5],
    price: ['12345678', 'abc'],
    total: ['1'],
    code: ['c1', 'new'],
  },
};

/** A save that is right, with at most one thing made odd. */
function randomTables(seed: number) {
  const { below, pick } = randomOf(seed);
  const valuesOf = (choices, names = Object.keys(choices)) =>
    Object.fromEntries(names.map((name) => [name, pick(choices[name])]));
  const drafts = { Order: [] as Draft[], Line: [] as Draft[] };
  type Draft = { stored?: Record<string, unknown>; change: Record<string, unknown>; parent?: number };
  for (let count = below(2) * (1 + below(3)); count > 0; count--) drafts.Order.push({ change: valuesOf(good.Order) });
  const parents = drafts.Order.length;
  for (let count = below(2) * (1 + below(4)); count > 0; count--) {
    const parent = parents && below(3) ? below(parents) : undefined;
    drafts.Line.push({ change: valuesOf(good.Line, parent === undefined ? undefined : ['quantity', 'price']), parent });
  }
  const updated = pick(['Order', 'Line', ...(parents ? [undefined, undefined] : [])] as const);
  const changed = updated && [pick(Object.keys(good[updated]))];
  const size = pick([1, 3, 100, 101, ROWS - 1]);
  for (let id = 1; updated && id <= size; id++)
    drafts[updated].push({ stored: { id, version: 1 }, change: valuesOf(good[updated], changed) });

  const type = pick((['Order', 'Line'] as const).filter((name) => drafts[name].length));
  const victim = pick(drafts[type]);
  const oddity = below(4);
  if (oddity === 0) Object.assign(victim.change, valuesOf(odd[type], [pick(Object.keys(odd[type]))]));
  if (oddity === 1 && victim.stored)
    Object.assign(victim.stored, pick([{ version: 2 }, { version: UNSET }, { id: ROWS }, { id: 9999 }, { id: 1 }]));

  return Object.entries(drafts)
    .filter(([, own]) => own.length)
    .map(([name, own]) => {
      const changeFields = [...new Set(own.flatMap(({ change }) => Object.keys(change)))];
      return {
        type: name,
        fields: ['id', 'version'],
        rows: own.map(({ stored }) => (stored ? [stored.id, stored.version] : null)),
        changeFields,
        changes: own.map(({ change }) => changeFields.map((field) => (field in change ? change[field] : UNSET))),
        ...(name === 'Line' &&
          parents && { parents: { 'Line.orderId>Order': own.map(({ parent }) => parent ?? null) } }),
      };
    });
}

/** The returned values by type, row of the request and field. */
const returned = (tables = []) =>
  new Map(
    tables.flatMap(({ type, fields, rows, origins }) =>
      rows.flatMap((row, at) =>
        fields.flatMap((field, column) =>
          row[column] === undefined ? [] : [[`${type} ${origins?.[at] ?? at} ${field}`, row[column]]],
        ),
      ),
    ),
  );

await t.test('random saves, right and wrong, end the same either way', async (t) => {
  const seen = { saved: 0, refused: 0, unlocked: 0 };
  for (const seed of seeds(120)) {
    const tables = randomTables(seed);
    const [quick, slow] = await Promise.all(
      [unhooked, hooked].map(async (gateway) => {
        await gateway.query(seedRows);
        let reply;
        const statements = await gateway.statementsOf(async () => {
          reply = await gateway.raw('$data', 'save', [], { tables });
        });
        const { requestId: _, ...error } = reply.error ?? {};
        return { reply, error, locked: locks(statements), contents: await gateway.contents() };
      }),
    );
    const [told, whole] = [returned(quick.reply.tables), returned(slow.reply.tables)];
    t.strictSame(
      [quick.error, quick.contents, [...told], quick.reply.bytes.includes('SECRET')],
      [slow.error, slow.contents, [...whole], false],
      `seed ${seed}`,
    );
    seen[quick.reply.error ? 'refused' : 'saved']++;
    if (slow.locked && !quick.locked) seen.unlocked++;
  }
  t.ok(Math.min(...Object.values(seen)) >= 10, `each kind of outcome came up: ${JSON.stringify(seen)}`);
});

async function editAll() {
  await unhooked.query(seedRows);
  const ctx = unhooked.connect({ entities }).context();
  const lines = await ctx.query(Line).orderBy('id').toArray();
  for (const line of lines) Object.assign(line, { quantity: 3, price: '1.005' });
  return { ctx, lines };
}

await t.test('many updates under a version take one statement, and the entities end as they are stored', async (t) => {
  const { ctx, lines } = await editAll();
  lines[0].label = 'mine';
  const statements = await unhooked.statementsOf(() => ctx.save());
  t.equal(statements.filter((text) => text.startsWith('update')).length, 1);
  t.notOk(locks(statements));
  t.equal(ctx.hasChanges, false);
  t.match({ ...lines[1] }, { id: 2, orderId: 2, quantity: 3, price: '1.01', total: '3.03', code: 'c2', version: 2 });
  await ctx.query(Line).toArray();
  t.equal(lines[0].label, 'mine', 'a transient edit outlives the save and the next read');
  lines[1].quantity = 4;
  await ctx.save();
  t.equal(lines[1].version, 3);
});

await t.test('one stale row among many is a conflict that names it, and nothing is written', async (t) => {
  const { ctx, lines } = await editAll();
  await unhooked.query(`update lines set code = 'theirs', version = 2 where id = 70`);
  const before = await unhooked.contents();
  const { code, conflicts } = await failureOf(ctx.save());
  t.same([code, conflicts.length, conflicts[0].entity === lines[69]], ['CONFLICT', 1, true]);
  t.strictSame(await unhooked.contents(), before);
});

await t.test('many updates that are sent twice are applied once', async (t) => {
  const { ctx } = await editAll();
  await ctx.save();
  const { request, reply } = unhooked.traffic.at(-1)!;
  const before = await unhooked.contents();
  t.same((await unhooked.post(request)).bytes, reply);
  t.strictSame(await unhooked.contents(), before);
});

await t.test('what a trigger writes comes back, though it was made after start-up', async (t) => {
  const { ctx, lines } = await editAll();
  await unhooked.query(`
    create function shout() returns trigger language plpgsql as $$ begin new.code := upper(new.code); return new; end $$;
    create trigger shout before update on lines for each row execute function shout()`);
  await ctx.save();
  t.equal(lines[4].code, 'C5');
});
