// What finding the changes costs, counted in looks at values.
import t from 'tap';
import { Column, Entity } from '../../shared/index.js';
import { startGateway } from '../support/gateway.js';

@Entity('Item', { table: 'items' })
class Item {
  @Column('int4', { key: true }) id!: number;
  @Column('jsonb') meta!: { n: number; deep?: object };
}

const { connect, query } = await startGateway(t, {
  modules: [Item],
  sql: `create table items (id int primary key, meta jsonb not null);
    insert into items select n, '{"n": 0}' from generate_series(1, 6000) n`,
});

async function readAll(count: number, strategy?: 'safety') {
  const ctx = connect({ entities: [Item] }).context({ strategy });
  const items = await ctx.query(Item).orderBy('id').take(count).toArray();
  const values = items.map(({ meta }) => meta);
  let looks = 0;
  for (const value of values) {
    let { n } = value;
    Object.defineProperty(value, 'n', {
      get: () => (looks++, n),
      set(given) {
        n = given;
      },
      enumerable: true,
    });
  }
  const looksOf = async (work: () => unknown) => {
    looks = 0;
    await work();
    return looks;
  };
  t.equal(ctx.hasChanges, false);
  return { ctx, items, values, looksOf };
}

t.test('hasChanges and changes() do not grow with the context', async (t) => {
  const counts: number[] = [];
  for (const size of [1500, 6000]) {
    const { ctx, looksOf } = await readAll(size);
    counts.push(await looksOf(() => [ctx.hasChanges, ctx.changes()]));
  }
  t.same(counts, [2000, 2000]);
});

t.test(
  'they notice a change in place in any value that was just read, and in a kept one that was read lately',
  async (t) => {
    const { ctx, items, values } = await readAll(6000);
    items[0].meta.n = 1;
    values[5999].deep = {};
    t.same(
      ctx
        .changes()
        .map(({ entity }) => entity.id)
        .sort(),
      [1, 6000],
    );
  },
);

t.test('a save notices it in any value, and one of a single entity looks only at that', async (t) => {
  const { ctx, items, values, looksOf } = await readAll(6000, 'safety');
  values[1].n = values[2].n = 2;
  t.ok((await looksOf(() => ctx.save(items[1]))) < 10);
  await ctx.save();
  t.same(await query(`select id from items where meta ->> 'n' = '2' order by id`), [{ id: 2 }, { id: 3 }]);
});
