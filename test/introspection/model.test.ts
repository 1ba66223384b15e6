import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import t from 'tap';
import { introspect } from '../../server/mapping/introspection/introspect.js';
import { pluralOf } from '../../shared/model/plural.js';
import { camelCase, pascalCase } from '../../shared/codegen/identifiers.js';
import { singularOf } from '../../shared/model/plural.js';
import type { EntitySpec } from '../../shared/model/spec.js';
import { awkwardSchema } from '../support/awkward-schema.js';
import { createSampleDatabase, createTestDatabase, skipWithoutSamples } from '../support/database.js';
import { withConnection } from './connection.js';

function lookUp(entities: EntitySpec[]) {
  const entity = (name: string) => entities.find((entity) => entity.name === name)!;
  const member = (path: string) => {
    const [owner = '', name] = path.split('.');
    return [...entity(owner).fields, ...entity(owner).relations].find((member) => member.name === name);
  };
  return { entity, member, relations: (name: string) => entity(name).relations.map((relation) => relation.name) };
}

const read = (url: string, choice = {}) => withConnection(url, (db) => introspect(db, choice));

await t.test('Northwind and Pagila get the names that users expect', { skip: skipWithoutSamples }, async (t) => {
  const northwind = await read((await createSampleDatabase(t, 'northwind')).url);
  const { entity, relations } = lookUp(northwind.entities);
  t.strictSame(northwind.warnings, []);
  t.strictSame(relations('Order'), ['customer', 'employee', 'shipper', 'orderDetails']);
  t.strictSame(relations('Employee'), ['employee', 'employeeTerritories', 'employees', 'orders', 'territories']);
  t.strictSame(
    ['OrderDetail', 'Region', 'UsState'].map((name) => entity(name).table),
    ['order_details', 'region', 'us_states'],
  );

  const pagila = lookUp((await read((await createSampleDatabase(t, 'pagila')).url)).entities);
  t.has(pagila.relations('Film'), ['language', 'originalLanguage']);
  t.strictSame(pagila.relations('Language'), ['films', 'filmsByOriginalLanguage']);
  t.has(pagila.member('Film.actors'), { kind: 'manyToMany', through: { entity: 'FilmActor' } });
  t.strictSame(pagila.relations('Payment'), ['customer', 'rental', 'staff']);
  t.has(pagila.member('Staff.address'), { target: 'Address' });
});

await t.test('an awkward schema', async (t) => {
  const { url } = await createTestDatabase(t, awkwardSchema);
  const { entities, warnings } = await read(url);
  const { entity, member } = lookUp(entities);

  for (const { name, fields, relations } of entities) {
    const members = [...fields, ...relations].map((member) => member.name);
    const clashes = members.filter(
      (one, at) => members.indexOf(one) !== at || one in {} || /^(then|toJSON|and|or|not)$/.test(one),
    );
    t.strictSame(clashes, [], `members of ${name}`);
  }
  t.equal(new Set(entities.map((entity) => pluralOf(entity.name))).size, entities.length);
  t.strictSame(
    [entity('User').schema, entity('SalesUser').schema, entity('DateRow').table],
    ['public', 'sales', 'dates'],
  );
  t.has(member('Select.userName'), { column: 'userName' });
  t.has(member('Заказы.顧客'), { target: '顧客' });

  t.has(member('SalesUser.user'), { foreignKey: ['owner'], references: ['email'] });
  t.has(member('User.profile'), { kind: 'hasOne' });
  t.has(member('User.messagesBySender'), { owned: true });
  t.notHas(member('User.messagesByRecipient'), { owned: true });
  t.has(member('User.friends'), { foreignKey: ['userId'], through: { foreignKey: ['friendId'] } });
  t.has(member('User.tags'), { through: { entity: 'UserTag', references: undefined } });
  t.has(member('Tag.name'), { key: true }, 'a required unique column stands in for a primary key');
  t.has(member('Alarm.reading'), { foreignKey: ['at', 'sensor'], references: undefined });
  t.has(member('Alarm.at'), { exact: true });
  t.has(member('Event.user'), { kind: 'belongsTo' });
  t.notOk(entities.some(({ table }) => table === 'events_2023'));
  t.has(member('EveryType.nameLength'), { generated: true, readOnly: true });
  t.has(member('User.id'), { generated: true, readOnly: undefined });
  t.strictSame(
    entities.filter((one) => one.readOnly).map((one) => one.name),
    ['City', 'LogLine', 'UserCount', 'UserEmail'],
  );
  t.match(warnings, [/public.no_columns/, /sights_city_id_fkey/, /public.cities is read-only/]);
  await t.rejects(read(url, { schemas: ['sale'] }), {
    name: 'StartupError',
    message: /no schema sale\. Did you mean sales/,
  });
});

await t.test('names do not depend on the order in which things were made', async (t) => {
  const statements = [
    'create table "Items" (id int primary key)',
    'create table item (id int primary key)',
    'create table items (id int primary key)',
    'alter table users add foreign key (created_by) references users',
    'alter table users add foreign key (updated_by) references users',
  ];
  const users = 'create table users (id int primary key, created_by int, updated_by int)';
  const [one, other] = await Promise.all(
    [statements, statements.toReversed()].map(async (list) =>
      read((await createTestDatabase(t, [users, ...list].join(';'))).url),
    ),
  );
  t.strictSame(one, other);
  t.strictSame(lookUp(one!.entities).relations('User'), [
    'createdByUser',
    'updatedByUser',
    'usersByCreatedBy',
    'usersByUpdatedBy',
  ]);
});

await t.test('keys that share a tenant column', async (t) => {
  const { url } = await createTestDatabase(
    t,
    `create table tenants (id int primary key);
    create table sites (tenant_id int references tenants, id int, primary key (tenant_id, id));
    create table staff (tenant_id int, id int, home_site_id int, work_site_id int, primary key (tenant_id, id),
      foreign key (tenant_id, home_site_id) references sites, foreign key (tenant_id, work_site_id) references sites);
    create table visits (tenant_id int references tenants, site_id int, staff_id int, primary key (tenant_id, site_id, staff_id),
      foreign key (tenant_id, site_id) references sites, foreign key (tenant_id, staff_id) references staff)`,
  );
  const { relations } = lookUp((await read(url)).entities);
  t.strictSame(relations('Staff'), ['homeSite', 'workSite', 'visits', 'sites']);
  t.strictSame(relations('Site'), ['tenant', 'staffByHomeSite', 'staffByWorkSite', 'visits', 'staff']);
});

await t.test('what the database user may not read is skipped with a warning', async (t) => {
  const role = `reader_${randomBytes(6).toString('hex')}`;
  const { url } = await createTestDatabase(
    t,
    `create table secrets (id int primary key);
    create table people (id int primary key, pay int, secret_id int references secrets)`,
  );
  const { entities, warnings } = await withConnection(url, async (db) => {
    await db.query(`create role ${role}; grant select (id, secret_id) on people to ${role}; set role ${role}`);
    try {
      return await introspect(db, {});
    } finally {
      await db.query(`reset role; drop owned by ${role}; drop role ${role}`);
    }
  });
  t.match(entities, {
    length: 1,
    0: { readOnly: true, fields: [{ name: 'id' }, { name: 'secretId' }], relations: { length: 0 } },
  });
  t.match(warnings, [/column pay of public.people/, /Skipped public.secrets/, /people_secret_id_fkey/]);
});

await t.test('spelling', async (t) => {
  const fields = {
    CustomerID: 'customerId',
    ORDER_DATE: 'orderDate',
    HTTPServer: 'httpServer',
    tagIDs: 'tagIds',
    address_2: 'address2',
  };
  for (const [column, name] of Object.entries(fields)) t.equal(camelCase(column, 'column'), name);
  const tables = {
    statuses: 'Status',
    status: 'Status',
    user_data: 'UserData',
    menus: 'Menu',
    news: 'News',
    s: 'S',
    taxes: 'Tax',
  };
  for (const [table, name] of Object.entries(tables)) t.equal(singularOf(pascalCase(table, 'Table')), name);

  const names = fc.sample(
    fc.string({ unit: fc.oneof(fc.string({ unit: 'binary', maxLength: 1 }), fc.constantFrom('_', '1', 'S')) }),
    { seed: 3, numRuns: 3000 },
  );
  const made = names.flatMap((name) => [camelCase(name, 'column'), pluralOf(singularOf(pascalCase(name, 'Table')))]);
  t.strictSame(
    made.filter((name) => !/^[\p{ID_Start}_]\p{ID_Continue}*$/u.test(name)),
    [],
    'any name gives an identifier',
  );
});
