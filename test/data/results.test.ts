import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { Context } from '../../client/context/context.js';
import { failureOf } from '../support/gateway.js';
import { Author, Book, ids, startLibrary } from './library.js';

const { client, query, inService, fromService, statementsOf } = await startLibrary(t);
const books = () => client.context().query(Book);
const six = books().where({ id: { lte: 6 } });

await t.test('aggregates', async (t) => {
  const all = (rows) =>
    Promise.all([
      rows.count(),
      rows.any(),
      rows.sum('price'),
      rows.average('id'),
      rows.min('price'),
      rows.max((b) => b.author.name),
    ]);
  t.strictSame(await all(six), [6, true, '23.10', 3.5, '1.10', 'Author 2']);
  t.strictSame(await all(six.where({ id: 0 })), [0, false, '0', null, null, null]);
  t.equal(await six.orderBy('id', 'desc').take(2).sum('id'), 11);
  t.equal(await six.select('authorId').distinct().sum('authorId'), 3);
});

await t.test('groups, filtered, ordered and paged afterwards', async (t) => {
  const groups = six
    .groupBy((b) => ({ name: b.author.name, state: b.state }))
    .select((g) => ({ name: g.key.name, state: g.key.state, count: g.count(), total: g.sum('price') }))
    .where({ count: { gt: 1 } })
    .orderBy('total', 'desc');
  const expected = [
    { name: 'Author 2', state: 'printed', count: 2, total: '11.00' },
    { name: 'Author 1', state: 'draft', count: 2, total: '4.40' },
  ];
  t.strictSame(await groups.take(1).withTotal(), { items: expected.slice(0, 1), total: 2 });
  t.strictSame(await groups.page(1, (await groups.page(1)).next), { items: expected.slice(1), next: null });
  t.equal(await groups.max('total'), '11.00');
});

await t.test('skip counts once in keyset paging', async (t) => {
  const first = await six.skip(1).page(2);
  t.same(ids([...first.items, ...(await six.skip(1).page(2, first.next)).items]), [2, 3, 4, 5]);
});

await t.test('a stream gives every row, and ends its transaction on an early return', async (t) => {
  let count = 0;
  for await (const book of books().include('author').stream()) if (book.author.id === book.authorId) count++;
  t.equal(count, 3000);
  for await (const _ of books().stream()) break;
  await inService(async ({ db }) => {
    for await (const _ of db.query(Book).stream()) break;
  });
  const open = "select from pg_stat_activity where datname = current_database() and state like 'idle in%'";
  for (let tries = 0; tries < 500 && (await query(open)).length; tries++) await sleep(20);
  t.same(await query(open), []);
});

await t.test('SQL on the server', (t) =>
  inService(async ({ db }) => {
    const text = "'; ? $1 --";
    t.strictSame(await db.sql`select ${text}::text as text, count(*) from book where ${db.sql`id < ${3}`}`, [
      { text, count: 2n },
    ]);
    const [author] = await db.sql`select * from author where id = ${2}`.as(Author);
    t.equal(author, await db.find(Author, 2));
    t.match(await failureOf(db.sql`select name from author`.as(Author)), { message: /lacks the column id/ });
    const { sql, values } = db.query(Author).where({ name: 'Author 7' }).toSQL();
    t.notMatch(sql, 'Author 7');
    t.same(await query(sql, values), [{ id: 7, name: 'Author 7' }]);
    const undone = db.transaction(async () => {
      await db.knex('author').insert({ id: 5000, name: 'Brief' });
      throw new Error(`Saw ${await db.query(Author).where({ id: 5000 }).count()}`);
    });
    await t.rejects(undone, /Saw 1/);
    t.same(await db.knex('author').where({ id: 5000 }), []);
  }),
);

await t.test('a query that a service did not run sends its rows, and the log has its SQL', async (t) => {
  const [statement] = await statementsOf(async () => {
    const [author] = await fromService(({ db }) => db.query(Author).take(1).include('books'));
    t.same(ids(author.books), [1, 2, 3]);
  });
  t.match(statement, /from "public"."author"/);
  t.same(await fromService(({ db }) => db.query(Author).take(1).select('name')), [{ name: 'Author 1' }]);
});

await t.test("a service's values and cycles come back as they were", async (t) => {
  const values = [1n, 2n ** 63n - 1n, 2n ** 70n, new Map([[1, 'a']]), new Set(['b'])];
  t.strictSame(await fromService(() => values), values);
  const author = await fromService(({ db }) => db.query(Author).include('books.author').first());
  t.equal(author.books[0].author, author);
});

await t.test('a mistake is a BAD_REQUEST that names it', async (t) => {
  const { host } = Context.internals(client.context());
  const raw = (tree) => ({ toArray: () => host.query({ entity: 'Book', ...tree }) });
  const id = ['field', 'id'];
  for (const [mistaken, message] of [
    [client.context().query('Novel'), /Novel/],
    [books().where({ title: 'x' }), /title/],
    [books().where({ id: undefined }), /Book.id is undefined/],
    [books().where({ id: 'one' }), /Book.id/],
    [books().where({ id: { above: 1 } }), /above/],
    [books().where({ id: { contains: '1' } }), /Book.id/],
    [books().where({ tags: { code: 'a' } }), /some, every or none/],
    [books().where((b) => b.id > 1), /operators/],
    [books().where((b) => b.id.eq(b.author.name)), /Author.name/],
    [books().include('author.shelves'), /shelves/],
    [books().include('tags', { limit: 1 }), /limit/],
    [books().orderBy('id', 'up'), /up/],
    [books().take(-1), /take/],
    [books().strategy('lazy'), /lazy/],
    [
      books()
        .take(1)
        .groupBy('id')
        .select((g) => ({ count: g.count() })),
      /groupBy/,
    ],
    [books().orderBy('price').select('state').distinct(), /distinct/i],
    [raw({ where: ['field', 'id"; drop table book; --'] }), /no field/],
    [raw({ where: ['pg_sleep', id] }), /pg_sleep/],
    [raw({ where: ['eq', id] }), /eq takes 2/],
    [raw({ where: ['eq', id, ['value', 1, 'int; --']] }), /type/],
    [raw({ where: ['eq', id, ['value', { a: 1 }]] }), /Book.id/],
    [raw({ where: ['gt', ['count'], ['value', 1]] }), /aggregate/],
    [raw({ select: [['field', 'price']], groupBy: [id, ['field', 'id', 4]] }), /level/],
    [raw({ take: '1; --' }), /take/],
    [raw({ take: 1, after: 'nonsense' }), /cursor/],
    [raw({ keys: [['x']] }), /Book.id/],
  ]) {
    t.match(await failureOf(mistaken.toArray()), { code: 'BAD_REQUEST', message }, String(message));
  }
  t.match(await failureOf(six.single()), { code: 'BAD_REQUEST', message: /More than one/ });
  t.match(await failureOf(six.take(0).single()), { code: 'NOT_FOUND' });
});
