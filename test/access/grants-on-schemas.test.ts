// Grants over databases as they come: memberships behind views and in partitions, and guarded fields of any type.
import t from 'tap';
import { failureOf, startGateway } from '../support/gateway.js';
import { asAdmin, login } from './workshop.js';

async function start(t, sql: string, membership: object, entities: object) {
  const memberships = { org: { user: 'login', of: 'orgId', role: 'role', ...membership } };
  const started = await startGateway(t, {
    sql,
    database: { introspect: true },
    security: { login, memberships },
    entities,
  });
  const client = started.connect();
  await client.login('tom', 'password');
  return { ...started, client };
}

await t.test('a membership cannot vouch for itself', async (t) => {
  const columns = 'id serial, login text not null, org_id int not null, role text not null, primary key (id, org_id)';
  const seats = `create table seats (${columns})`;
  const cases = {
    'when memberships are read through a view': [
      `${seats}; create view effective_seats as select login, org_id, role from seats union select 'root', 1, 'admin'`,
      'EffectiveSeat',
    ],
    'when they are read from a partitioned table': [
      `${seats} partition by list (org_id); create table rest partition of seats default`,
      'Seat',
    ],
    'when it is written to a table that inherits': [
      `create table places (${columns}); create table seats (primary key (id)) inherits (places)`,
      'Place',
    ],
  };
  for (const [name, [sql, entity]] of Object.entries(cases)) {
    await t.test(name, async (t) => {
      const rows = `insert into seats (login, org_id, role) values ('tom', 1, 'admin')`;
      const { client, query } = await start(
        t,
        `${sql}; ${rows}`,
        { entity },
        { Seat: { read: 'authenticated', write: asAdmin } },
      );
      function add(values) {
        const ctx = client.context();
        ctx.create('Seat', { role: 'admin', ...values });
        return ctx.save();
      }
      await add({ login: 'ann', orgId: 1 });
      t.equal((await failureOf(add({ login: 'tom', orgId: 2 }))).code, 'FORBIDDEN');
      t.same(await query('select from seats where org_id = 2'), []);
    });
  }
});

await t.test('nor can a row that its where reads', async (t) => {
  const sql = `
    create table seats (id int primary key, login text, org_id int, role text);
    create table approvals (id serial primary key, seat_id int not null references seats);
    insert into seats values (1, 'tom', 1, 'admin'), (2, 'ann', 1, 'admin'), (3, 'tom', 2, 'admin');
    insert into approvals (seat_id) values (1)`;
  const { client } = await start(
    t,
    sql,
    { entity: 'Seat', where: { approvals: { some: {} } } },
    {
      Seat: { read: 'authenticated' },
      Approval: { read: 'authenticated', insert: { where: { seat: asAdmin.where } } },
    },
  );
  function approve(seatId: number) {
    const ctx = client.context();
    ctx.create('Approval', { seatId });
    return ctx.save();
  }
  await approve(2);
  t.equal((await failureOf(approve(3))).code, 'FORBIDDEN');
});

await t.test("a new parent's generated key does not replace what set gives", async (t) => {
  const sql = `
    create table seats (id int primary key, login text, org_id int, role text);
    create table orgs (id serial primary key); insert into orgs default values;
    create table sites (org_id int references orgs, id int, primary key (org_id, id));
    create table visits (id serial primary key, org_id int not null references orgs, site_id int,
      foreign key (org_id, site_id) references sites)`;
  const open = { read: 'authenticated', write: 'authenticated' };
  const { client, query } = await start(t, sql, { entity: 'Seat' }, { '*': open, Visit: { set: { orgId: 1 } } });
  const ctx = client.context();
  ctx.create('Visit', { orgId: 1 }).org = ctx.create('Org', {});
  t.equal((await failureOf(ctx.save())).code, 'FORBIDDEN');
  t.same(await query('select from visits'), []);
});

await t.test('a guarded field reads as it does without a grant', async (t) => {
  const values = {
    bool: 'false',
    int2: '-1',
    int8: '9223372036854775807',
    float4: '0.1',
    float8: `'NaN'`,
    numeric: '2.30',
    money: '1.5',
    'char(4)': `'a'`,
    text: `''`,
    bytea: `'\\x00ff'`,
    date: `'infinity'`,
    timestamptz: `'2024-03-10 02:30:00.123456+02'`,
    interval: `'1 day 2 hours'`,
    json: `'null'`,
    jsonb: `'{"a": 1.10}'`,
    'int4[]': `'{1,null}'`,
    'bool[]': `'{t,f}'`,
    inet: `'10.0.0.1'`,
    point: `'(1,2)'`,
    int4range: `'empty'`,
    pair: 'row(null, null)',
    mood: `'calm'`,
    amount: '5',
  };
  const names = Object.keys(values).map((_, at) => `c${at}`);
  const sql = `
    create type pair as (a int, b int); create type mood as enum ('calm'); create domain amount as int;
    create table seats (id int primary key, login text, org_id int, role text); insert into seats values (1, 'tom', 1, 'admin');
    create table plains (id int primary key, org_id int, ${Object.keys(values).map((type, at) => `${names[at]} ${type}`)});
    insert into plains values (1, 1, ${Object.values(values)}), (3, 2, ${Object.values(values)});
    insert into plains values (2, 1);
    create table guards (like plains including all); insert into guards select * from plains`;
  const open = { read: 'authenticated', write: 'authenticated' };
  const fields = Object.fromEntries(names.map((name) => [name, { read: asAdmin }]));
  const { client } = await start(t, sql, { entity: 'Seat' }, { Plain: open, Guard: { ...open, fields } });
  const valuesOf = (rows) => rows.map((row) => names.map((name) => row[name]));
  const all = (type) => client.context().query(type).orderBy('id');
  const [full, empty] = valuesOf(await all('Plain').toArray());
  t.strictSame(valuesOf(await all('Guard').toArray()), [full, empty, names.map(() => undefined)]);
  t.strictSame(
    valuesOf(
      await all('Guard')
        .select(...names)
        .toArray(),
    ),
    [full, empty, empty],
  );
  for (const [at, name] of names.entries()) {
    const ids = (type) =>
      all(type)
        .where({ [name]: { eq: full[at] }, orgId: 1 })
        .select('id')
        .toArray();
    t.same(await ids('Guard'), await ids('Plain'), Object.keys(values)[at]);
  }
  const ctx = client.context();
  ctx.remove((await ctx.find('Guard', 1))!);
  await t.resolves(ctx.save(), 'and its originals match the stored row');
});
