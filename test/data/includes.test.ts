import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import t from 'tap';
import { failureOf } from '../support/gateway.js';
import { Author, Book, Code, ids, startLibrary, Tag } from './library.js';

const { client, query, database, statementsOf } = await startLibrary(t, { limits: { entities: 200_000 } });
const authors = () => client.context().query(Author);
const letters = (book: Book) => book.tags!.map(({ code }) => code.letters).join('');

await t.test('at most one statement for each relation, however many rows', async (t) => {
  for (const count of [10, 1000]) {
    t.equal(
      (await statementsOf(() => authors().take(count).include('books.tags').toArray())).length,
      count === 10 ? 1 : 3,
    );
    t.equal((await statementsOf(() => authors().take(count).strategy('greedy').toArray())).length, 3);
    const ctx = client.context();
    const books = await ctx.query(Book).take(count).toArray();
    t.equal(books[0].body, undefined, 'a deferred column is left out');
    t.equal((await statementsOf(() => ctx.load(books, 'author', 'tags', 'body'))).length, 3);
    t.ok(books.every((book) => book.body === `Text ${book.id}` && book.author.id === book.authorId && book.tags));
    t.notOk(ctx.hasChanges);
  }
});

await t.test('ordered includes are tracked', async (t) => {
  const author = await authors()
    .include('books', { orderBy: ['price', 'desc'] })
    .include('books.tags', { orderBy: [['code', 'desc']] })
    .first();
  t.same(ids(author.books), [3, 2, 1]);
  t.equal(letters(author.books[0]), 'cba');
});

await t.test('filtered and limited includes are not', async (t) => {
  const cut = authors()
    .take(2)
    .include('books', { where: { id: { ne: 6 } }, orderBy: ['id', 'desc'], take: 2 })
    .include('books.tags', { where: { code: { ne: new Code('a') } }, skip: 1 });
  t.match(await failureOf(cut.toArray()), { code: 'BAD_REQUEST', message: /noTracking/ });
  for (const found of [await cut.noTracking().toArray(), await cut.select('name').toArray()]) {
    t.same(
      found.map(({ name, books }) => [name, ids(books), books.map(letters)]),
      [
        ['Author 1', [3, 2], ['c', 'c']],
        ['Author 2', [5, 4], ['c', 'c']],
      ],
    );
  }
  const books = await client.context().query(Book).take(3).include('author.books', { take: 1 }).noTracking().toArray();
  t.same(
    books.map((book) => ids(book.author.books)),
    [[1], [1], [1]],
  );
});

await t.test('untracked results leave the context alone', async (t) => {
  const ctx = client.context();
  const loose = await ctx.query(Author).noTracking().first();
  loose.name = 'Changed';
  t.ok(loose instanceof Author);
  t.notOk(ctx.hasChanges);
  t.equal((await ctx.find(Author, 1)).name, 'Author 1');
});

await t.test('converted values work as keys and in filters', async (t) => {
  const ctx = client.context();
  const tag = await ctx.find(Tag, new Code('b'));
  t.strictSame(tag.code, new Code('b'));
  t.equal(
    await ctx
      .query(Tag)
      .where((e) => e.code.in([new Code('b')]))
      .single(),
    tag,
  );
  t.same(
    ids(
      await ctx
        .query(Book)
        .where({ state: 'printed', tags: { some: { code: new Code('c') } } })
        .toArray(),
    ),
    [2, 4, 6],
  );
  t.equal(await ctx.query(Book).max('state'), 'printed');
  const added = ctx.create(Tag, { code: new Code('d') });
  await ctx.save();
  t.equal(await ctx.find(Tag, new Code('d')), added);
});

/** Reads the first author's books, while a rival who holds a lock on them adds one and renames the author. */
async function readDuringWrite(count: number, id: number) {
  const rival = new pg.Client(database.url);
  await rival.connect();
  await rival.query(`begin; lock book; insert into book values (${id}, 1, 1, 0, '')`);
  await rival.query(`update author set name = 'Wrote ${id}' where id = 1`);
  const reading = authors().take(count).include('books').toArray();
  const waiting = "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
  while (!(await query(waiting)).length) await sleep(10);
  await rival.query('commit');
  await rival.end();
  const [{ name, books }] = await reading;
  return { renamed: name === `Wrote ${id}`, added: ids(books).includes(id) };
}

await t.test('includes see one snapshot', async (t) => {
  t.same(await readDuringWrite(100, 8999), { renamed: false, added: false });
  const { renamed, added } = await readDuringWrite(1, 9000);
  t.equal(renamed, added);
});

await t.test('an include across 70,000 keys', async (t) => {
  await query(
    "insert into author select i, '' from generate_series(1001, 70000) i; insert into book values (9001, 70000, 1, 0, '')",
  );
  const found = await authors().include('books').toArray();
  t.same([found.length, ids(found.at(-1).books), found.at(-2).books.length], [70_000, [9001], 0]);
});
