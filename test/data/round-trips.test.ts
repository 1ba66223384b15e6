import t from 'tap';
import { unrestricted } from '../../server/access/access.js';
import { readRows } from '../../server/read/read-rows.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { Author, Book, ids, startLibrary } from './library.js';

const { client, logs, runtime, query, inService } = await startLibrary(t, {
  database: { poolSize: 2 },
  entities: { '*': { read: 'public' }, BookTag: { read: 'public', maxRows: 12 } },
});
const authors = () => client.context().query(Author);
const books = () => client.context().query(Book);

/** The first word of each statement that the answer has waited for. */
async function sentBy(work: () => Promise<unknown>) {
  const from = logs.length;
  await work();
  return logs.slice(from).flatMap(({ sql }) => /^(?!commit)\w+/.exec(typeof sql === 'string' ? sql : '')?.[0] ?? []);
}

await t.test('a few rows and their includes take one statement and no transaction', async (t) => {
  t.same(await sentBy(() => books().where({ id: 2 }).include('author.books', 'tags').first()), ['with']);
  t.same(await sentBy(() => authors().include('books').page(20)), ['with']);
  t.same(await sentBy(() => authors().include('books').take(64).toArray()), ['with']);
  t.same(await sentBy(() => authors().include('books').take(65).toArray()), ['begin', 'select', 'select']);
});

await t.test('a page brings nothing of the row that tells of the next', async (t) => {
  const ctx = client.context();
  const { items, next } = await ctx.query(Author).include('books').page(2);
  t.same(
    items.map((author) => ids(author.books)),
    [
      [1, 2, 3],
      [4, 5, 6],
    ],
  );
  t.same(await sentBy(() => ctx.find(Book, 7)), ['select'], 'the third author’s book did not come');
  t.same(ids((await ctx.query(Author).include('books').page(2, next)).items[0].books), [7, 8, 9]);
});

await t.test('limits hold for included rows', async (t) => {
  for (const take of [6, 100])
    t.match(await failureOf(books().take(take).include('tags').toArray()), {
      code: 'LIMIT_EXCEEDED',
      entity: 'BookTag',
    });
});

await t.test('one statement gives what several do, over any kind of key', async (t) => {
  const {
    connect,
    runtime: own,
    statementsOf,
  } = await startGateway(t, {
    database: { introspect: true },
    sql: `
      create type mood as enum ('up', 'down');
      create domain label as varchar(9) not null;
      create table region (code text collate "C" primary key, name label, moods mood[], outline box);
      create table site (region_code text collate "POSIX", n int2, opened date, primary key (region_code, n));
      alter table site add foreign key (region_code) references region;
      create table shift (id uuid primary key, region_code text, site_n int8, open bool, boss_id uuid references shift,
        foreign key (region_code, site_n) references site);
      insert into region select 'r' || i, 'N' || i, '{up,down}', '(1,1),(0,0)' from generate_series(1, 9) i;
      insert into site select 'r' || i, n, date '2020-01-01' + i * n from generate_series(1, 7) i, generate_series(1, 3) n;
      insert into shift select md5(i::text)::uuid, 'r' || 1 + i % 7, nullif(i % 4, 0), i % 2 = 0, md5((1 + i / 3)::text)::uuid
        from generate_series(1, 60) i`,
  });
  const ctx = connect().context();
  for (const type of own.data.tables.model.types.values()) {
    const paths = [...type.relations.values()].flatMap(({ name, target }) => [
      name,
      ...[...target.relations.keys()].map((next) => `${name}.${next}`),
    ]);
    t.ok(paths.length);
    for (const path of paths) {
      const read = async (take: number) => {
        let found;
        const { length } = await statementsOf(async () => {
          found = await ctx.query(type.name).include(path).take(take).noTracking().toArray();
        });
        const cut = (entity, [name, ...rest]: string[]) =>
          entity && [
            Object.values(entity).filter((value) => typeof value !== 'object' || typeof value?.[0] === 'string'),
            name && [entity[name]].flat().map((related) => cut(related, rest)),
          ];
        return [length, found.map((entity) => cut(entity, path.split('.')))];
      };
      const [[one, together], [several, apart]] = [await read(64), await read(65)];
      t.strictSame([one, several > 1, together], [1, true, apart], `${type.name}.${path}`);
    }
  }
});

await t.test('PostgreSQL stops planning the statements that come again', async (t) => {
  await query('create index on book (author_id); analyze');
  const { tables } = runtime.data;
  const plans = await inService(({ db, session }) =>
    db.transaction(async () => {
      for (let id = 1; id <= 20; id++) {
        await db.query(Book).where({ id }).include('author').noTracking().first();
        for (const keys of [[[id]], [[id], [id + 1]]])
          await readRows(session, tables, unrestricted, { type: tables.model.type('Book'), keys, lock: 'update' });
      }
      return db.sql`select custom_plans::int from pg_prepared_statements where generic_plans + custom_plans >= 20`;
    }),
  );
  t.same(plans, Array(3).fill({ custom_plans: 5 }));
});
