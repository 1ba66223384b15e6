import t from 'tap';
import { fromPlain } from '../../client/index.js';
import { account, entities } from './fixtures/v1/app.js';
import { startFresh, textOf } from './support.js';

const { connect, query } = await startFresh(t);
const client = connect({ entities });
await client.login(account.name, account.password);
const old = JSON.parse(textOf('plain.json'));

t.test('the old plain data comes back with its values, relations and changes', async (t) => {
  const ctx = client.context();
  const { austen, cranford, values } = await fromPlain(ctx, old);
  t.strictSame(values, [
    undefined,
    -0,
    2n ** 70n,
    new Date(1500),
    Uint8Array.of(7),
    new Map([[1, new Set('a')]]),
    { $: 1 },
  ]);
  t.same([austen.books[0].author === austen, austen.books[0].sold], [true, 9_007_199_254_740_993n]);
  await ctx.save();
  t.equal(cranford.author.id, 3);
  t.same(await query(`select title, price from books where title in ('Emma', 'Cranford') order by id`), [
    { title: 'Emma', price: '8.00' },
    { title: 'Cranford', price: null },
  ]);
});

t.test('plain data of a newer format is refused whole', async (t) => {
  const ctx = client.context();
  await t.rejects(fromPlain(ctx, { ...old, tierwire: 99 }), { code: 'BAD_REQUEST', message: /version 99.* reads 1/ });
  t.equal(ctx.hasChanges, false);
});
