import t from 'tap';
import { exportChanges, importChanges } from '../../client/index.js';
import { type Call, defineHooks, Remote, RemotingService } from '../../server/index.js';
import { Column, CustomFields, type CustomType, type CustomValues, Entity } from '../../shared/index.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { rawCaller, UNSET } from '../support/raw.js';

@Entity('Definition', { table: 'definitions' })
class Definition {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') companyId!: number;
  @Column('text') name!: string;
  @Column('text') type!: CustomType;
  @Column('text[]', { nullable: true }) choices?: string[] | null;
}

@Entity('Person', { table: 'people' })
class Person {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') companyId!: number;
  @Column('text') name!: string;
  @CustomFields(() => Definition, { owner: 'companyId', values: 'person_values' }) custom!: CustomValues;
}

@Entity('Versioned', { table: 'people' })
class Versioned {
  @Column('int4', { key: true, generated: true }) id!: number;
  @Column('int4') companyId!: number;
  @Column('int4', { version: true }) version!: number;
  @CustomFields(() => Definition, { owner: 'companyId', values: { table: 'person_values', entity: 'person_id' } })
  custom!: CustomValues;
}

@RemotingService('People')
class People {
  @Remote(Person)
  async grow(call: Call, person: Person) {
    person.custom.shoeSize = Number(person.custom.shoeSize) + 1;
    await call.db.save(person);
  }
}

const sql = `
  create table people (id serial primary key, company_id int not null, name text not null, version int not null default 1);
  create table definitions (id serial primary key, company_id int not null, name text not null, type text not null, choices text[], unique (company_id, name));
  create table person_values (person_id int references people on delete cascade, definition_id int references definitions on delete cascade, value jsonb not null, primary key (person_id, definition_id));
  insert into people (company_id, name) values (1, 'Ada'), (1, 'Bob'), (1, 'Cy'), (2, 'Di');
  insert into definitions (company_id, name, type, choices) values (1, 'shoeSize', 'number', null), (1, 'motto', 'text', null), (1, 'remote', 'boolean', null),
    (1, 'since', 'date', null), (1, 'shirt', 'choice', '{S,M}'), (2, 'shoeSize', 'text', null);
  insert into person_values values (1, 1, '9'), (2, 1, '41.5'), (2, 2, '"Less is more"'), (2, 3, 'true'), (2, 4, '"2020-02-03"'), (4, 6, '"large"')`;
const entities = [Person, Versioned];
const settings = { modules: [entities, People], destinations: { people: { source: 'People', constraint: 'public' } } };
const { connect, query, post, statementsOf, database } = await startGateway(t, { sql, ...settings });
const client = connect({ entities });
const load = async (id: number, type: typeof Person | typeof Versioned = Person, options = {}) => {
  const ctx = client.context(options);
  return { ctx, person: (await ctx.find(type as typeof Person, id))! };
};

t.test("they are enumerable, typed, and their owner's", async (t) => {
  t.strictSame(
    { ...(await load(2)).person.custom },
    { shoeSize: 41.5, motto: 'Less is more', remote: true, since: '2020-02-03', shirt: null },
  );
  t.equal(JSON.stringify((await load(4)).person.custom), '{"shoeSize":"large"}');
});

t.test('the server filters, sorts and groups on them', async (t) => {
  const people = client.context().query(Person);
  const names = async (found) => (await found.toArray()).map(({ name }) => name).join();
  t.equal(await names(people.where({ custom: { shoeSize: { gt: 10 } } })), 'Bob');
  t.equal(await names(people.where({ custom: { shoeSize: 'large' } })), 'Di');
  t.equal(await names(people.where({ custom: { shoeSize: null } })), 'Cy');
  t.equal(await names(people.where({ custom: { shoeSize: { in: [9, 41.5] }, remote: { ne: true } } })), 'Ada');
  t.equal(
    await names(
      people.where({ custom: { motto: { contains: 'LESS', ignoreCase: true }, since: { lt: '2021-01-01' } } }),
    ),
    'Bob',
  );
  t.equal(
    await names(people.where((p) => p.custom.shoeSize!.mul(2).eq(18).or(p.custom.since!.year().eq(2020)))),
    'Ada,Bob',
  );
  t.equal(await names(people.where({ companyId: 1 }).orderBy('custom.shoeSize', 'desc')), 'Cy,Bob,Ada');
  t.equal(await names(people.where({ custom: { [`'; drop table people; --`]: 1 } })), '');
  t.same(
    [await people.sum((p) => p.custom.shoeSize!), await people.where({ companyId: 1 }).max((p) => p.custom.shoeSize!)],
    [50.5, 41.5],
  );
  const groups = people
    .groupBy((p) => ({ remote: p.custom.remote! }))
    .select((g) => ({ remote: g.key.remote, count: g.count() }));
  t.same(await groups.toArray(), [
    { remote: true, count: 1 },
    { remote: null, count: 3 },
  ]);
  const { items, next } = await people.where({ companyId: 1 }).orderBy('custom.shoeSize').page(1);
  t.same(
    [items[0]!.name, (await people.where({ companyId: 1 }).orderBy('custom.shoeSize').page(1, next)).items[0]!.name],
    ['Ada', 'Bob'],
  );
});

for (const strategy of ['safety', 'hungry', 'greedy', 'thrifty']) {
  t.test(`${strategy}: they are tracked, observed and saved with their entity`, async (t) => {
    const { ctx, person } = await load(3, Person, { strategy });
    const heard = new Promise((resolve) => ctx.entry(person).subscribe(resolve));
    const before = person.custom.motto;
    person.custom.motto = strategy;
    t.ok(((await heard) as Set<string>).has('custom.motto'));
    person.custom.motto = before!;
    t.equal(ctx.hasChanges, false, 'edits that cancel out');
    person.custom.motto = strategy;
    await ctx.save(person);
    t.equal(ctx.hasChanges, false);
    t.equal((await load(3)).person.custom.motto, strategy);
  });
}

t.test('a new entity, a new definition, a cleared value and a delete', async (t) => {
  const ctx = client.context();
  ctx.create(Definition, { companyId: 2, name: 'desk', type: 'number' });
  const hire = ctx.create(Person, { companyId: 2, name: 'Eve', custom: { desk: 7 } });
  await ctx.save();
  t.same({ ...hire.custom }, { shoeSize: null, desk: 7 });
  hire.custom.desk = null;
  hire.custom.shoeSize = 'small';
  await ctx.save();
  t.same(await query('select value from person_values where person_id = $1', [hire.id]), [{ value: 'small' }]);
  ctx.remove(hire);
  await ctx.save();
  t.same(await query('select from person_values where person_id = $1', [hire.id]), []);
});

t.test(
  'an undefined name lists the defined ones, and values are held to their definitions on both tiers',
  async (t) => {
    const { ctx, person } = await load(1);
    t.match(await failureOf(() => (person.custom.hatSize = 1)), {
      code: 'VALIDATION_FAILED',
      message: /hatSize: is not defined.*shoeSize, motto, remote, since, shirt/,
    });
    Object.assign(person.custom, { shoeSize: 'nine', shirt: 'XL', since: '2023-02-30', remote: 1, motto: 5 });
    const expected = ['custom.motto', 'custom.remote', 'custom.shirt', 'custom.shoeSize', 'custom.since'];
    t.ok((await failureOf(ctx.save())).requestId, 'by the server');
    t.same(Object.keys(ctx.entry(person).errors).sort(), expected);
    await ctx.query(Definition).toArray();
    t.notOk((await failureOf(ctx.save())).requestId, 'by the client, once it holds the definitions');
    t.same(Object.keys(ctx.entry(person).errors).sort(), expected);
    for (const sent of ['{"desk":1}', '[1]', '{"shoeSize":{"a":1}}']) {
      const tables = [{ type: 'Person', fields: ['id', 'custom'], rows: [[1, UNSET]], changes: [[UNSET, sent]] }];
      t.has((await rawCaller(post)('$data', 'save', [], { tables })).error, { code: 'VALIDATION_FAILED' }, sent);
    }
    t.equal((await load(1)).person.custom.shoeSize, 9);
  },
);

t.test('conflicts are found and merged name by name', async (t) => {
  const [first, second, third] = [await load(1), await load(1), await load(1)];
  first.person.custom.shoeSize = 10;
  second.person.custom.motto = 'Second';
  third.person.custom.shoeSize = 11;
  await first.ctx.save();
  await second.ctx.save();
  t.has({ ...second.person.custom }, { shoeSize: 10, motto: 'Second' });
  await third.ctx.find(Person, 1);
  t.has({ ...third.person.custom }, { shoeSize: 11, motto: 'Second' }, 'a query keeps the edit and brings the rest');
  const { conflicts } = await failureOf(third.ctx.save(undefined, { onConflict: 'merge' }));
  t.strictSame(conflicts[0]!.fields, [{ name: 'custom.shoeSize', original: 9, mine: 11, theirs: 10 }]);
  conflicts[0]!.resolve('merge');
  await third.ctx.save();
  t.has({ ...(await load(1)).person.custom }, { shoeSize: 11, motto: 'Second' });

  const [one, other] = [await load(2, Versioned), await load(2, Versioned)];
  one.person.custom.shirt = 'S';
  other.person.custom.remote = false;
  await one.ctx.save();
  t.equal((await failureOf(other.ctx.save())).code, 'CONFLICT', 'the version covers them');
  await other.ctx.save(undefined, { onConflict: 'merge' });
  t.has({ ...other.person, custom: { ...other.person.custom } }, { version: 3, custom: { shirt: 'S', remote: false } });
});

t.test('no increment is lost between racing clients', async (t) => {
  await query(`update person_values set value = '0' where person_id = 1 and definition_id = 1`);
  const outcomes = await Promise.allSettled(
    Array.from({ length: 12 }, async () => {
      const { ctx, person } = await load(1);
      person.custom.shoeSize = Number(person.custom.shoeSize) + 1;
      await ctx.save();
    }),
  );
  t.equal((await load(1)).person.custom.shoeSize, outcomes.filter(({ status }) => status === 'fulfilled').length);
});

t.test('through a service, an export, and a save in flight', async (t) => {
  const { ctx, person } = await load(3);
  person.custom.shoeSize = 5;
  await ctx.service<People>('people').grow(person);
  t.same([person.custom.shoeSize, ctx.hasChanges], [6, false]);
  person.custom.shirt = 'S';
  const saving = ctx.save();
  person.custom.remote = true;
  await saving;
  const other = client.context();
  await importChanges(other, exportChanges(ctx));
  await other.save();
  t.has({ ...(await load(3)).person.custom }, { shoeSize: 6, shirt: 'S', remote: true });
});

t.test('many rows cost the statements of few', async (t) => {
  const cost = (count: number) => {
    const ctx = client.context();
    for (let at = 0; at < count; at++) ctx.create(Person, { companyId: 1, name: 'Many', custom: { shoeSize: at } });
    return statementsOf(() => ctx.save());
  };
  t.equal((await cost(300)).length, (await cost(3)).length);
});

t.test("they are under the entity's rules", async (t) => {
  const guarded = await startGateway(t, {
    db: database,
    ...settings,
    entities: {
      Person: {
        read: 'public',
        write: 'public',
        rows: { where: { companyId: 1 } },
        fields: { custom: { read: 'nobody' } },
      },
      Versioned: { read: 'public' },
    },
  });
  const ctx = guarded.connect({ entities }).context();
  t.equal((await ctx.find(Person, 1))!.custom, undefined);
  t.equal(
    (
      await failureOf(
        ctx
          .query(Person)
          .where({ custom: { shoeSize: 1 } })
          .count(),
      )
    ).code,
    'FORBIDDEN',
  );
  (await ctx.find(Versioned, 1))!.custom.shoeSize = 99;
  t.equal((await failureOf(ctx.save())).code, 'FORBIDDEN');
});

t.test('a missing table stops start-up', async (t) => {
  t.match(await failureOf(startGateway(t, { sql: `${sql}; drop table person_values`, ...settings })), {
    message: /custom fields of Person need the table public\.person_values/,
  });
});

t.test('an insert override keeps them', async (t) => {
  const hooks = defineHooks(Person, { insert: (_call, _people, writeDefault) => writeDefault() });
  const gateway = await startGateway(t, { sql, modules: [entities, hooks] });
  const ctx = gateway.connect({ entities }).context();
  const person = ctx.create(Person, { companyId: 1, name: 'Eve', custom: { shoeSize: 38 } });
  await ctx.save();
  t.same(await gateway.query('select value from person_values where person_id = $1', [person.id]), [{ value: 38 }]);
  t.same([person.custom.shoeSize, ctx.hasChanges], [38, false]);
});
