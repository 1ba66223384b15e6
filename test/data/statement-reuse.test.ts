import t from 'tap';
import { unrestricted } from '../../server/access/access.js';
import { Compiler } from '../../server/read/compiler.js';
import { queryStatement } from '../../server/read/query-statement.js';
import { RowSet } from '../../server/read/row-set.js';
import { compileSelect } from '../../server/read/select.js';
import { defineHooks } from '../../server/index.js';
import { Customer, Line, Order, startTenants } from '../access/tenants.js';
import { randomOf } from '../save/random.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { Book, ids, startLibrary } from './library.js';

/** How often a statement or a rule has been compiled since the last time that it was asked. */
function compilations(t) {
  const calls = t.capture(Compiler.prototype, 'source', Compiler.prototype.source);
  return () => calls().length;
}

await t.test('callers share SQL, but never rows or fields', async (t) => {
  const { signIn, runtime } = await startTenants(t);
  const [clerk, boss, drifter, admin] = await Promise.all(
    (['clerk', 'boss', 'drifter', 'admin'] as const).map(async (name) => (await signIn(name)).client),
  );
  const compiled = compilations(t);
  const read = async (client, id: number) => {
    const order = await client.context().query(Order).where({ id }).include('customer', 'lines').first();
    return order && [order.title, order.customer?.name, order.customer?.rating, order.lines.map(({ item }) => item)];
  };
  for (const round of [1, 2]) {
    t.same(await read(admin, 3), ['SECRET order', 'SECRET customer', 'SECRET other', ['SECRET line']]);
    t.same(await read(boss, 1), ['Our order', 'Ours', 'SECRET rating', ['Our line']]);
    t.strictSame(await read(clerk, 1), ['Our order', 'Ours', undefined, ['Our line']]);
    t.strictSame(await read(clerk, 2), ['Our order, their customer', undefined, undefined, ['Another line']]);
    t.equal(await read(clerk, 3), null);
    t.equal(await read(drifter, 1), null);
    t.equal(compiled() > 0, round === 1, 'it is compiled only in the first round');
  }

  const byRating = (client) => client.context().query(Customer).where({ rating: 'SECRET rating' }).count();
  t.equal(await byRating(boss), 1);
  t.match(await failureOf(byRating(clerk)), { code: 'FORBIDDEN', field: 'rating' });

  const reload = (entities) => {
    const { settings } = runtime.rules;
    runtime.applyRules(runtime.prepareRules({ ...settings, entities: { ...settings.entities, ...entities } }));
  };
  const { Customer: customer, Order: order } = runtime.rules.settings.entities;
  reload({
    Order: { ...order, rows: [{ where: { id: 3 } }] },
    Customer: { ...customer, fields: { name: { read: 'nobody' } } },
  });
  t.equal(await read(clerk, 1), null, 'reloaded rules hold at once');
  t.strictSame(await read(clerk, 3), ['SECRET order', undefined, undefined, []]);
  reload({ Order: order });
  t.strictSame(await read(clerk, 1), ['Our order', undefined, 'SECRET rating', ['Our line']]);
  t.equal(await clerk.context().query(Line).count(), 2);
});

await t.test('a filter hook is asked for each query', async (t) => {
  let filter;
  const hooks = defineHooks(Book, { filter: () => filter });
  const { client } = await startLibrary(t, {}, [hooks]);
  const cases = [
    [{ id: { gt: 10 } }, [11, 12]],
    [{ id: { gt: 20 } }, [21, 22]],
    [undefined, [1, 2]],
    [{ author: { name: 'Author 3' } }, [7, 8]],
    [{ id: { in: [5, 9] } }, [5, 9]],
    [{ id: { gt: 30 } }, [31, 32]],
  ];
  for (const [given, expected] of cases) {
    filter = given;
    t.same(ids(await client.context().query(Book).take(2).toArray()), expected);
  }
});

await t.test('a reused statement is the one that compiling would give', async (t) => {
  const { runtime } = await startGateway(t, {
    database: { introspect: true },
    sql: 'create table sample (id int primary key, big int8, ratio real, price numeric, name text, at timestamptz, tags text[])',
  });
  const { tables } = runtime.data;
  const type = tables.model.type('Sample');
  const options = { type, columns: tables.of(type).columns };
  const numbers = [null, 1, 1, 2, 0.1, 0.123456789012, 2 ** 40, 5n, '7', '7.5'];
  const samples = {
    id: numbers,
    big: numbers,
    ratio: numbers,
    price: numbers,
    name: [null, 'a', 'a', '5%', 3],
    at: [null, '2020-01-01T00:00:00Z', 'never'],
  };

  /** `form` decides the shape, and `fill` the values. */
  function treeOf(form, fill) {
    const test = () => {
      const name = form.pick(Object.keys(samples));
      const wire = () => fill.pick(samples[name]);
      const [field, value] = [
        ['field', name],
        ['value', wire()],
      ];
      return form.pick([
        () => [form.pick(['eq', 'ne', 'gt']), field, value],
        () => ['eq', value, field],
        () => ['in', field, Array.from({ length: fill.pick([0, 1, 2, 40]) }, wire)],
        () => ['or', ['lt', field, value], ['gt', field, fill.pick([value, ['value', wire()]])]],
        () => ['contains', ['field', 'name'], ['value', fill.pick(samples.name)]],
        () => ['not', test()],
      ])();
    };
    const sum = () => ['add', ['field', 'id'], ['value', fill.pick([1, 2, 0.5])]];
    const after = fill.pick([null, [1, '3', '4'], [1, null, '5'], [2, '6', '7']]);
    return form.pick([
      () => ({ where: test(), skip: fill.pick([0, 1, 2]) }),
      () => ({ keys: Array.from({ length: fill.pick([0, 1, 2, 40]) }, () => [fill.below(9)]) }),
      () => ({ groupBy: [sum()], select: [sum(), ['count']], having: ['gt', sum(), ['value', 1]] }),
      () => ({ select: [sum()], distinct: true, orderBy: [[sum(), 'asc']] }),
      () => ({
        orderBy: [[['field', 'big'], 'desc']],
        take: 5,
        after: after && Buffer.from(JSON.stringify(after)).toString('base64url'),
      }),
      () => ({ where: ['and', test(), test()] }),
    ])();
  }
  const outcomeOf = (work) => {
    try {
      const { text, values, prepare } = work();
      return JSON.stringify([text, values, prepare]);
    } catch (error) {
      return error.message;
    }
  };

  const fill = randomOf(1);
  const wrong = [];
  let reused = 0;
  const plans = new Set();
  for (let run = 0; run < 6000; run++) {
    const tree = { entity: 'Sample', ...treeOf(randomOf(1 + (run % 60)), fill) };
    const cached = outcomeOf(() => {
      const [statement, plan] = queryStatement(tree, options, new RowSet(tables, unrestricted, 100));
      if (plans.has(plan)) reused++;
      plans.add(plan);
      return statement;
    });
    const compiler = new Compiler(tables, unrestricted);
    const fresh = outcomeOf(() => compiler.sql.finish(compileSelect(compiler, tree, options).text));
    if (cached !== fresh) wrong.push({ tree, cached, fresh });
  }
  t.same(wrong.slice(0, 2), []);
  t.ok(reused > 3000, `${reused} were reused`);
});
