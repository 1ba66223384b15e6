import t from 'tap';
import { compareModel } from '../../server/mapping/introspection/compare-model.js';
import { introspect } from '../../server/mapping/introspection/introspect.js';
import { readCatalog } from '../../server/postgres/catalog/read-catalog.js';
import type { EntitySpec, FieldSpec } from '../../shared/model/spec.js';
import { awkwardSchema } from '../support/awkward-schema.js';
import { createTestDatabase } from '../support/database.js';
import { withConnection } from './connection.js';

await t.test('an introspected model has no differences', async (t) => {
  const { url } = await createTestDatabase(t, awkwardSchema);
  await withConnection(url, async (db) => {
    t.strictSame(compareModel((await introspect(db, {})).entities, await readCatalog(db, {})), []);
  });
});

await t.test('each difference is named', async (t) => {
  const { url } = await createTestDatabase(
    t,
    `create type state as enum ('open', 'shut');
    create table shop (id int primary key);
    create table sale (id int generated always as identity primary key, code varchar(5) not null, state state,
      shop_id int references shop, other_id int, twice int generated always as (id * 2) stored)`,
  );
  const catalog = await withConnection(url, (db) => readCatalog(db, {}));
  const shop: EntitySpec = { name: 'Shop', fields: [{ name: 'id', type: 'int4', key: true }], relations: [] };
  const fields: FieldSpec[] = [
    { name: 'id', type: 'int4', key: true, generated: true },
    { name: 'code', type: 'text' },
    { name: 'state', type: 'text', nullable: true },
    { name: 'shopId', type: 'int4', nullable: true },
    { name: 'otherId', type: 'int4', nullable: true },
    { name: 'twice', type: 'int4', nullable: true, readOnly: true },
  ];
  const compare = (change: Partial<EntitySpec>) =>
    compareModel([shop, { name: 'Sale', fields, relations: [], ...change }], catalog)
      .map(({ severity, entity, field, message }) => `${severity} ${entity}.${field ?? ''}: ${message}`)
      .join('\n');
  const withField = (name: string, change: Partial<FieldSpec>) =>
    compare({ fields: fields.map((field) => (field.name === name ? { ...field, ...change } : field)) });
  const withParent = (target: string, field: string) =>
    compare({ relations: [{ name: 'parent', kind: 'belongsTo', target, foreignKey: [field] }] });

  t.equal(withParent('Shop', 'shopId'), '', 'text stands for varchar and for an enum');
  t.equal(compare({ table: 'sales' }), 'error Sale.: The table public.sales does not exist. Did you mean public.sale?');
  t.match(compare({ schema: 'app' }), 'Did you mean public.sale?');
  t.equal(
    withField('state', { column: 'stat' }),
    'error Sale.state: public.sale has no column stat. Did you mean state?',
  );
  t.match(withField('shopId', { type: 'int8' }), /^error Sale.shopId: .* is int4, but the field is int8/);
  t.match(withField('shopId', { type: 'int2' }), /^warning Sale.shopId: .* is int4/);
  t.match(withField('code', { type: 'text[]' }), /^error Sale.code/);
  t.match(withField('shopId', { nullable: false }), /^warning Sale.shopId: .* can be null/);
  t.match(withField('code', { nullable: true }), /^warning Sale.code: .* is NOT NULL/);
  t.match(withField('code', { maxLength: 9 }), /^warning Sale.code: .* up to 5 .* 9/);
  t.match(withField('state', { values: ['open', 'lost'] }), /^error .*"lost".*\nwarning .*"shut"/);
  t.match(withField('id', { generated: false }), /^error Sale.id: .* not generated/);
  t.match(withField('code', { generated: true }), /^warning Sale.code: .* no default/);
  t.match(withField('twice', { readOnly: false }), /^error Sale.twice: .* computed/);
  t.match(withField('id', { key: false }), /^warning Sale.: The entity has no key/);
  t.match(withField('code', { key: true }), /^warning Sale.: The key is \(id, code\)/);
  t.match(
    compare({ fields: [{ name: 'code', type: 'text', key: true }] }),
    /^error Sale.: The key \(code\) is not unique/,
  );
  t.match(compare({ fields: fields.slice(0, 1) }), /^warning Sale.: .* required column code/);
  t.match(withParent('Shop', 'otherId'), /^warning Sale.parent: No foreign key leads from public.sale \(other_id\)/);
  t.match(withParent('Sale', 'shopId'), /leads to public.shop \(id\), not to public.sale \(id\)/);
});
