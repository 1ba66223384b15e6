import t from 'tap';
import { Column, CustomFields, type CustomValues, Entity } from '../../shared/index.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { Company, Employee, startStaff } from './staff.js';

await t.test('a conflict is resolved field by field', async (t) => {
  const { begin, query } = await startStaff(t);
  const { ctx, get } = await begin();
  const ben = await get(Employee, 2);
  const company = ctx.create(Company, { name: 'New' });
  Object.assign(ben, { name: 'Mine', salary: 21, company });
  await query(`update employees set name = 'Theirs', salary = 22, company_id = 1, boss_id = 3 where id = 2`);
  const [conflict] = (await failureOf(ctx.save())).conflicts;
  t.throws(() => conflict.resolve({ name: 'theirs', wage: 'mine' }), { code: 'BAD_REQUEST', field: 'wage' });
  t.throws(() => conflict.resolve({ name: 'both' as never }), { code: 'BAD_REQUEST', field: 'name' });
  t.equal(ben.name, 'Mine');
  conflict.resolve({ name: 'theirs', company: 'theirs', bossId: 'mine' });
  t.same([ctx.entry(ben).changed, company.employees.length], [['salary', 'bossId'], 0]);
  await ctx.save();
  t.same(await query('select name, salary, company_id, boss_id from employees where id = 2'), [
    { name: 'Theirs', salary: 21, company_id: 1, boss_id: 1 },
  ]);

  ben.name = 'Gone';
  await query('delete from employees where id = 2');
  const [deleted] = (await failureOf(ctx.save())).conflicts;
  t.throws(() => deleted.resolve({ name: 'mine' }), { message: /was deleted/ });
});

@Entity('Definition', { table: 'definitions' })
class Definition {
  @Column('int4', { key: true }) id!: number;
  @Column('text') name!: string;
  @Column('text') type!: 'text';
}

@Entity('Person', { table: 'people' })
class Person {
  @Column('int4', { key: true }) id!: number;
  @Column('int4', { version: true }) version!: number;
  @CustomFields(() => Definition, { values: 'person_values' }) custom!: CustomValues;
}

await t.test('custom fields are resolved by name', async (t) => {
  const { connect } = await startGateway(t, {
    modules: [Person],
    sql: `
      create table people (id int primary key, version int not null default 1);
      create table definitions (id int primary key, name text not null, type text not null);
      create table person_values (person_id int references people, definition_id int references definitions,
        value jsonb not null, primary key (person_id, definition_id));
      insert into people values (1), (2), (3), (4);
      insert into definitions values (1, 'a', 'text'), (2, 'b', 'text'), (3, 'c', 'text'), (4, 'd', 'text')`,
  });
  let id = 0;
  for (const [kind, client] of Object.entries({ classes: connect({ entities: [Person] }), 'no classes': connect() })) {
    const edit = async (values) => {
      const ctx = client.context();
      const person = (await ctx.find('Person', id))!;
      Object.assign(person.custom, values);
      return ctx;
    };
    const stored = async () => ({ ...(await client.context().find('Person', id))!.custom });

    id++;
    const mine = await edit({ a: 'mine', b: 'mine', c: 'mine' });
    await (await edit({ a: 'theirs', b: 'theirs', d: 'theirs' })).save();
    const [conflict] = (await failureOf(mine.save())).conflicts;
    t.same(
      conflict.fields.map(({ name }) => name),
      ['custom.a', 'custom.b', 'custom.d'],
      kind,
    );
    conflict.resolve({ 'custom.a': 'mine', 'custom.b': 'theirs' });
    await mine.save();
    t.same(await stored(), { a: 'mine', b: 'theirs', c: 'mine', d: 'theirs' }, kind);

    id++;
    const merging = await edit({ a: 'mine' });
    await (await edit({ b: 'theirs' })).save();
    await merging.save(undefined, { onConflict: 'merge' });
    t.same(await stored(), { a: 'mine', b: 'theirs', c: null, d: null }, kind);
  }
});
