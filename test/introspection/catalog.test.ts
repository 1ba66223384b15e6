import t from 'tap';
import { readCatalog } from '../../server/postgres/catalog/read-catalog.js';
import { awkwardSchema } from '../support/awkward-schema.js';
import { createTestDatabase } from '../support/database.js';
import { withConnection } from './connection.js';

const more = `
create schema tierwire;
create table tierwire.logins (id int);
create table "odd.schema ?".owned (id int);
alter extension plpgsql add table "odd.schema ?".owned;
create function noop() returns trigger language plpgsql as 'begin return new; end';
create trigger late after update on events_2024 for each row execute function noop();
create trigger early before insert on tags for each row execute function noop();
create table seats (place int, constraint one_place unique nulls not distinct (place) deferrable, constraint positive check (place > 0));`;

await t.test('the catalog', async (t) => {
  const { url, query } = await createTestDatabase(t, awkwardSchema + more);
  const catalog = await withConnection(url, (db) => readCatalog(db, {}));
  const table = (name: string) => catalog.find((table) => table.schema === 'public' && table.name === name)!;
  const column = (name: string) => table('every_type').columns.find((column) => column.name === name);

  t.notOk(catalog.some(({ name }) => ['logins', 'owned', 'pg_class'].includes(name)));
  t.has(column('code'), { type: 'varchar', maxLength: 5, nullable: false, default: "'none'::character varying" });
  t.has(column('moods'), { type: 'enum[]', cast: 'public.mood[]' });
  t.has(column('id'), { identity: 'always', default: "nextval('public.every_type_id_seq'::regclass)" });
  t.has(column('month'), { type: 'sales.date' }, 'not mistaken for the built-in date');
  t.has(column('shapes'), { delimiter: ';' });
  t.equal(column('name_length')?.default, undefined);
  t.has(table('users').uniques[2], {
    otherColumns: ['deleted', 'nick'],
    parts: ['lower(nick)'],
    predicate: '(NOT deleted)',
  });
  t.has(table('seats'), {
    uniques: [{ deferrable: true, nullsDistinct: false }],
    checks: [{ name: 'positive', columns: ['place'] }],
  });
  t.strictSame(table('events').uniques[0]?.names, ['events_pkey', 'events_2023_pkey', 'events_2024_pkey']);
  t.strictSame(
    table('events').foreignKeys.map((key) => key.names.length),
    [2],
    "partitions' equal keys are one",
  );
  t.strictSame(
    table('event_notes').foreignKeys.map((key) => key.target.table),
    ['events'],
  );
  t.has(table('events'), { hasAfterTriggers: true, hasBeforeTriggers: false, hasChildren: false });
  t.has(table('tags'), { hasAfterTriggers: false, hasBeforeTriggers: true });
  t.ok(table('cities').hasChildren);

  for (const { name, cast } of table('every_type').columns) {
    const [row] = await query(
      `select "${name}"::text::${cast}::text = "${name}"::text as same from every_type where flag`,
    );
    t.ok(row?.same, `a cast to ${cast} keeps the value of ${name}`);
  }

  await withConnection(url, async (db) => {
    await db.query(`set search_path = sales, public; set datestyle = 'SQL, DMY'`);
    t.strictSame(await readCatalog(db, {}), catalog, "the session's settings play no part");
    t.strictSame((await db.query('show search_path')).rows, [{ search_path: 'sales, public' }]);
    t.strictSame(await readCatalog(db, { tables: [{ schema: 'public', table: 'events' }] }), [table('events')]);
    t.strictSame(await readCatalog(db, { tables: [] }), []);
  });
});
