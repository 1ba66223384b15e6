// Rights that depend on the row: memberships, grants with conditions, `via` and `set`.
import t from 'tap';
import { permissions } from '../../client/index.js';
import { watch } from '../live/support.js';
import { failureOf } from '../support/gateway.js';
import { Customer, Membership, Note, type Office, rules, startOrganisations } from './organisations.js';

const secretsIn = (traffic) =>
  traffic.filter(({ reply }) => reply.includes('SECRET') || reply.includes(Buffer.from([0, 0x0b, 0xde, 0x31])));

await t.test('reading', async (t) => {
  const { signIn, traffic, query } = await startOrganisations(t);
  const ann = await signIn('ann');
  const customers = () => ann.context().query(Customer).orderBy('id');
  const shown = ({ name, cost, terms, flagged }) => [name, cost, terms, flagged];
  const all = [
    ['One', 10, '', true],
    ['Blank', null, null, null],
    ['Two', undefined, undefined, undefined],
  ];
  t.strictSame((await customers().toArray()).map(shown), all, 'a hidden field is undefined, and a null is null');
  t.strictSame((await customers().noTracking().include('notes').take(5).toArray()).map(shown), all);
  const notes = await ann.context().query(Note).orderBy('id').include('customer').toArray();
  t.strictSame(
    notes.map(({ customer }) => customer.cost),
    [10, 10, undefined],
    'via, and an include',
  );

  t.equal(
    await customers()
      .where({ cost: { gt: 100 } })
      .count(),
    0,
  );
  t.same(await customers().where({ cost: null }).select('name').toArray(), [{ name: 'Blank' }, { name: 'Two' }]);
  t.equal(await customers().sum('cost'), 10);
  t.equal(
    await ann
      .context()
      .query(Note)
      .where({ customer: { terms: { startsWith: 'S' } } })
      .count(),
    0,
  );
  const groups = await ann
    .context()
    .query(Customer)
    .groupBy('cost')
    .select((g) => ({ cost: g.key.cost, n: g.count() }))
    .orderBy('n')
    .toArray();
  t.same(groups, [
    { cost: 10, n: 1 },
    { cost: null, n: 2 },
  ]);

  const ctx = ann.context();
  const office = ctx.service<Office>('office');
  t.strictSame((await office.everyCustomer()).map(shown), all, 'what a service read outside the rules is cut by row');
  t.same(
    [await office.costOf((await ctx.find(Customer, 1))!), await office.costOf((await ctx.find(Customer, 3))!)],
    [10, 'hidden'],
  );
  t.same(secretsIn(traffic), []);

  const one = await ctx.find(Customer, 1);
  await query(`update memberships set role = 'technician' where id = 1`);
  await ctx.query(Customer).toArray();
  t.strictSame(one?.cost, undefined, 'a withdrawn role takes the field out of the context');
});

for (const hooked of [false, true]) {
  await t.test(hooked ? 'writing, with hooks' : 'writing', async (t) => {
    const { signIn, query, traffic, logs } = await startOrganisations(t, { hooked });
    const [ann, tom, root] = [await signIn('ann'), await signIn('tom'), await signIn('root')];
    const everything = () =>
      Promise.all(['memberships', 'customers', 'notes'].map((table) => query(`select * from ${table} order by id`)));
    async function edit(client, type, id: number | undefined, values: object | null) {
      const ctx = client.context();
      const entity = id === undefined ? ctx.create(type, {}) : await ctx.find(type, id);
      if (values) Object.assign(entity, values);
      else ctx.remove(entity);
      await ctx.save();
      return entity;
    }
    async function refuses(message: RegExp, ...change: Parameters<typeof edit>) {
      const before = await everything();
      t.match(await failureOf(edit(...change)), { code: 'FORBIDDEN', message }, String(message));
      t.same(await everything(), before);
    }

    await edit(ann, Customer, 1, { name: 'Renamed', cost: 11 });
    await refuses(/update this Customer/, ann, Customer, 3, { name: 'x' });
    t.match(
      logs.findLast(({ rule }) => rule),
      { rule: /entities\.Customer\.write/ },
      'the log names the grant',
    );
    await refuses(/update this Customer/, ann, Customer, 1, { orgId: 2 });
    await refuses(/update this Customer/, ann, Customer, 3, { orgId: 1 });
    await refuses(/delete this Customer/, tom, Customer, 2, null);
    await refuses(/insert this Customer/, ann, Customer, undefined, { orgId: 2, name: 'x' });
    await refuses(/outside the rows/, ann, Customer, undefined, { orgId: 3, name: 'x' });
    t.match(await edit(ann, Customer, undefined, { orgId: 1, name: 'New' }), { cost: null });
    await edit(root, Customer, 3, { name: 'By an admin of all' });
    await refuses(/write cost of this Customer/, root, Customer, 3, { cost: 1 });

    t.match(await edit(tom, Note, undefined, { customerId: 1, text: 'set' }), { authorId: 2 });
    t.match(await edit(tom, Note, undefined, { customerId: 1, text: 'same', authorId: 2 }), { authorId: 2 });
    t.equal(await tom.service<Office>('office').jot(1), 2);
    await refuses(/the server sets it/, tom, Note, undefined, { customerId: 1, text: 'x', authorId: 1 });
    await refuses(/the server sets it/, tom, Note, 2, { authorId: 1 });
    await edit(tom, Note, 2, { text: 'my own' });
    await refuses(/update this Note/, tom, Note, 1, { text: 'x' });
    await refuses(/delete this Note/, tom, Note, 1, null);
    await refuses(/write pinned of this Note/, tom, Note, 2, { pinned: true });
    await refuses(/write pinned of this Note/, ann, Note, 1, { pinned: true, customerId: 3 });
    await edit(ann, Note, 1, { pinned: true });
    await edit(tom, Note, 2, null);

    await t.test("one row's field does not bind another row", async (t) => {
      const ctx = ann.context();
      (await ctx.find(Note, 1))!.pinned = false;
      (await ctx.find(Note, 3))!.text = 'changed';
      await t.resolves(ctx.save());
    });

    await t.test('a membership cannot vouch for itself', async () => {
      await refuses(/Membership/, tom, Membership, undefined, { userId: 2, orgId: 3, role: 'admin' });
      await refuses(/insert this Membership/, tom, Membership, undefined, { userId: 2, orgId: 1, role: 'admin' });
      await refuses(/update this Membership/, tom, Membership, 3, { role: 'admin' });
      await refuses(/Membership/, ann, Membership, 1, { orgId: 3 });
    });

    await t.test('a field that is shown is checked for conflicts, and comes with them', async (t) => {
      const ctx = ann.context();
      (await ctx.find(Customer, 1))!.cost = 12;
      await query('update customers set cost = 13 where id = 1');
      t.match(await failureOf(ctx.save()), { conflicts: [{ fields: [{ name: 'cost', theirs: 13 }] }] });
    });

    t.match(await ann.context().service<Office>('office').rename(1), { customer: { cost: 13 }, cost: 13 });
    t.strictSame((await root.context().service<Office>('office').rename(3)).customer.cost, undefined);
    t.same(secretsIn(traffic), []);
    t.match(await edit(ann, Membership, 1, { role: 'technician' }), { role: 'technician' }, 'an admin may step down');
  });
}

await t.test('a changed membership reaches open live queries', async (t) => {
  const { signIn } = await startOrganisations(t);
  const [ann, tom] = [await signIn('ann'), await signIn('tom')];
  const customers = watch(t, tom.context().query(Customer).orderBy('id'), ({ name, cost }) => `${name} ${cost}`);
  const notes = watch(t, tom.context().query(Note).orderBy('id'), ({ text }) => text);
  await customers.shows(['One undefined', 'Blank undefined']);
  await notes.shows(['by Ann', 'by Tom']);
  const ctx = ann.context();
  const membership = (await ctx.find(Membership, 3))!;
  for (const [role, shown] of [
    ['admin', ['One 10', 'Blank null']],
    ['technician', ['One undefined', 'Blank undefined']],
  ] as const) {
    membership.role = role;
    await ctx.save();
    await customers.shows(shown);
  }
  ctx.remove(membership);
  await ctx.save();
  await customers.shows([]);
  await notes.shows([]);
  for (const watched of [customers, notes]) watched.stop();
});

await t.test('permissions', async (t) => {
  const { signIn, traffic, query } = await startOrganisations(t);
  const [ann, tom] = [(await signIn('ann')).context(), (await signIn('tom')).context()];
  const rows = [
    await ann.find(Customer, 1),
    await ann.find(Note, 2),
    await ann.find(Customer, 3),
    await ann.find(Note, 3),
    await ann.find(Note, 1),
  ];
  const before = traffic.length;
  const nothing = { update: false, delete: false, fields: [] };
  t.strictSame(await permissions(ann, [...rows, ann.create(Note, {})] as object[]), [
    { update: true, delete: true, fields: ['orgId', 'name', 'cost', 'terms', 'flagged'] },
    nothing,
    nothing,
    { update: true, delete: true, fields: ['customerId', 'text'] },
    { update: true, delete: true, fields: ['customerId', 'text', 'pinned'] },
    { update: true, delete: true, fields: ['customerId', 'text', 'pinned'] },
  ]);
  t.equal(traffic.length - before, 1, 'in one round trip');
  t.strictSame(await permissions(tom, Customer), { read: true, insert: false, fields: [] });
  t.strictSame(await permissions(tom, 'Note'), { read: true, insert: true, fields: ['customerId', 'text'] });
  await query('delete from memberships where user_id = 1');
  t.strictSame(await permissions(ann, rows[0]!), nothing, 'a row that has become hidden');
  t.equal((await failureOf(permissions(ann, [{}]))).code, 'BAD_REQUEST');
});

await t.test('a rule that cannot work stops start-up', async (t) => {
  const { database } = await startOrganisations(t);
  const where = (filter) => ({ Customer: { rows: { where: filter } } });
  for (const [entities, message] of [
    [{ Customer: { rows: { via: 'notes' } } }, /circle: Customer via Note via Customer/],
    [{ Note: { rows: { via: 'client' } } }, /entities\.Note\.rows.*via.*unknown relation/],
    [{ Note: { rows: { via: 'customer', where: { id: 1 } } } }, /either where or via/],
    [where({ orgId: { in: '$member.team' } }), /names no membership; security.memberships has org/],
    [where({ orgId: { in: '$member.org.boss' } }), /boss is no role/],
    [where({ orgId: '$member.org' }), /is a list/],
    [where({ name: { in: '$member.org' } }), /which is int4, but name is text/],
    [{ Note: { fields: { customerId: { read: { where: { id: 1 } } } } } }, /links rows/],
    [{ Note: { update: { where: { author: 1 } } } }, /entities\.Note\.update.*author/],
    [{ Note: { update: {} } }, /is empty/],
    [{ Note: { set: { version: 1 } } }, /not a field that a save can write/],
    [{ Note: { set: { authorId: 'me' } } }, /does not fit/],
    [{ Note: { set: { author: '$user.id' } } }, /unknown field/],
  ] as const)
    await t.rejects(startOrganisations(t, { db: database, entities: { ...rules, ...entities } } as never), message);
});
