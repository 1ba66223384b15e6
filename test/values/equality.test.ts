import t from 'tap';
import { fromPlain, live, toPlain } from '../../client/index.js';
import { httpAt } from '../doors/http.js';
import { until } from '../gateway/lab-service.js';
import { failureOf, startGateway } from '../support/gateway.js';

/** A parent's type and two keys, and a child's type with spellings of the first key and one of the second. */
const links = {
  padded: ['char(6)', ['N1', 'N2'], 'varchar(8)', ['N1', 'N1    ', 'N1 '], 'N2'],
  spaced: ['char(6)', ['N1', 'N2'], 'text', ['N1', 'N1        '], 'N2 '],
  trimmed: ['text', ['N1', 'N1 '], 'char(6)', ['N1'], null],
  folded: ['ext.citext', ['Éa', 'b'], 'ext.citext', ['Éa', 'éA', 'ÉA'], 'B'],
  greek: ['ext.citext', ['ΟΔΟΣ', 'οδος'], 'ext.citext', ['οδοσ'], 'οδος'],
  cased: ['text', ['a', 'A'], 'ext.citext', ['a'], 'A'],
  accented: ['text collate loose', ['Résumé', 'b'], 'text collate loose', ['resume', 'RÉSUMÉ'], 'B'],
  domained: ['handle', ['Ünï', 'b'], 'handle', ['üNÏ'], 'B'],
  collated: ['text collate "C"', ['a', 'A'], 'text collate "en-x-icu"', ['a'], 'A'],
  scaled: ['numeric', ['1.50', '2'], 'numeric(8, 4)', ['1.5'], '2'],
  widened: ['numeric', ['9007199254740990.0', '2.5'], 'int8', ['9007199254740990'], null],
  spanned: ['interval', ['1 day', '2 days'], 'interval', ['24:00:00', '1 day'], '48:00:00'],
  dated: ['timestamp', ['2024-01-01 00:00', '2024-01-01 10:00'], 'date', ['2024-01-01'], null],
  branched: ['ext.ltree', ['a.b', 'a.c'], 'ext.ltree', ['a.b'], 'a.c'],
  documented: ['jsonb', ['[1.0]', '[2]'], 'jsonb', ['[1]', '[1.00]'], '[2.0]'],
};
const quoted = (text) => (text === null ? 'null' : `'${text}'`);
const linkSql = Object.entries(links).map(
  ([name, [parent, [first, second], child, spellings, other]]) => `
    create table ${name}_parents (code ${parent} primary key, n int);
    create table ${name}_kids (id serial primary key, parent_id ${child} references ${name}_parents);
    insert into ${name}_parents values ('${first}', 1), ('${second}', 2);
    insert into ${name}_kids (parent_id) values ${[...spellings, other].map((key) => `(${quoted(key)})`).join()};`,
);

const started = await startGateway(t, {
  database: { introspect: true },
  odata: true,
  sql: `create schema ext;
    create extension citext schema ext; create extension ltree schema ext; create extension intarray;
    create collation loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
    create domain handle as ext.citext;
    ${linkSql.join('')}
    create table people (id int primary key, mail ext.citext, part ext.citext, name text collate loose unique, pay numeric,
      fee money, wait interval, meta jsonb, raw json, marks int2[], area box);
    insert into people values
      (1, 'Ann@x', 'NN', 'Straße 5%', 2.50, 1.25, '1 day', 'null', 'null', '{1}', '(1,4),(0,0)'),
      (2, 'bob@x', '_', 'Éclair', 1, 2, '2 days', null, null, '{2}', null),
      (3, 'ANN@X', null, 'other', 1, null, null, '{}', '{}', null, null),
      (4, 'Cy@x', 'cy', null, 1, null, null, '1', '1', null, null),
      (5, null, null, 'last', 1, null, null, '1', '1', null, null);
    create table nodes (code text collate loose primary key, up_id text collate loose references nodes);
    insert into nodes values ('a', null), ('b', 'Á'), ('c', 'B');
    create table tagged (code ext.citext, part ext.ltree, n int, primary key (code, part));
    create table labels (code text collate loose primary key);
    create table labelled (person_id int references people, label_id text collate loose references labels,
      primary key (person_id, label_id));
    insert into labels values ('Red'); insert into labelled values (1, 'RED'), (2, 'réd')`,
});
const { query, runtime } = started;
const client = started.connect();
const odata = httpAt(`${started.url}/odata`);
const types = [...runtime.data.tables.model.types.values()];
const people = () => client.context().query('Person');
const idsOf = (rows) => rows.map(({ id }) => id);
const matching = async (filter) => idsOf(await people().where(filter).toArray());

for (const [name, [, , , spellings, other]] of Object.entries(links)) {
  await t.test(`${name} keys are linked as the foreign key links them`, async (t) => {
    const [Parent, Kid] = ['parents', 'kids'].map((end) => types.find(({ table }) => table === `${name}_${end}`));
    const [kids] = Parent.relations.keys();
    const own = spellings.map((_, at) => at + 1);
    const families = [own, other === null ? [] : [own.length + 1]];
    const owners = [...own.map(() => 1), other === null ? undefined : 2];
    const parents = (ctx = client.context()) => ctx.query(Parent.name).orderBy('n');
    const children = (ctx = client.context()) => ctx.query(Kid.name);
    const familiesOf = (rows) => rows.map((row) => idsOf(row[kids]));
    const ownersOf = (rows) => rows.map((row) => row.parent?.n);

    t.same(familiesOf(await parents().include(kids).toArray()), families, 'a collection');
    t.same(familiesOf(await parents().include(kids).take(5).toArray()), families, 'of few rows');
    const firsts = await parents().include(kids, { take: 1 }).noTracking().toArray();
    t.same(
      familiesOf(firsts),
      families.map((ids) => ids.slice(0, 1)),
      'a limited one',
    );
    t.same(ownersOf(await children().include('parent').toArray()), owners, 'a parent');
    t.same(ownersOf(await children().strategy('greedy').toArray()), owners, 'in a graph');
    const [down, up] = [client.context(), client.context()];
    const [loadedParents, loadedChildren] = [await parents(down).toArray(), await children(up).toArray()];
    await Promise.all([down.load(loadedParents, kids), up.load(loadedChildren, 'parent')]);
    t.same([familiesOf(loadedParents), ownersOf(loadedChildren)], [families, owners], 'load');
    t.same(
      idsOf(
        await children()
          .where({ parent: { n: 1 } })
          .toArray(),
      ),
      own,
      'a filter',
    );
    const counts = await parents()
      .select((row) => ({ n: row[kids].count() }))
      .toArray();
    t.same(
      counts.map(({ n }) => n),
      families.map((ids) => ids.length),
      'a count',
    );
    t.same(ownersOf((await odata.get(`${Kid.name}s?$expand=parent`)).json.value), owners, 'OData');

    t.same(ownersOf(await fromPlain(client.context(), toPlain(loadedChildren))), owners, 'a plain copy');
    for (const child of loadedChildren) if (child.parent) Object.assign(child, { parent: child.parent });
    t.ok(
      loadedChildren.every((child) => up.entry(child).state === 'unchanged'),
      'the same parent is no change',
    );

    const added = down.create(Kid.name, {});
    loadedParents[0][kids].push(added);
    loadedParents[0].n = 0;
    await down.save();
    t.same(familiesOf(await parents().include(kids).toArray())[0], [...own, added.id], 'a new child');
    t.ok(added.parent === loadedParents[0]);
  });
}

t.test('a varchar takes a char key without its padding', async (t) => {
  const ctx = client.context();
  ctx.create('PaddedKid', { parent: ctx.create('PaddedParent', { code: 'N3' }) });
  ctx.create('PaddedKid', { parent: await ctx.find('PaddedParent', 'N2') });
  await ctx.save();
  const stored = await query('select parent_id from padded_kids order by id desc limit 2');
  t.same(stored.map((row) => row.parent_id).sort(), ['N2', 'N3']);
});

t.test('chains, link tables and live queries follow a collation', async (t) => {
  const [leaf] = await client.context().query('Node').where({ code: 'Ç' }).strategy('greedy').toArray();
  t.equal(leaf.up.up.code, 'a');
  const root = await client.context().query('Node').where({ code: 'A' }).strategy('greedy').single();
  t.equal(root.nodes[0].nodes[0].code, 'c');
  const labelled = await people()
    .where({ id: { lt: 3 } })
    .include('labels')
    .take(2)
    .toArray();
  t.same(
    labelled.map(({ labels }) => labels.map(({ code }) => code)),
    [['Red'], ['Red']],
  );

  let seen;
  const stop = live(client.context().query('Node').where({ upId: 'C' }).include('up'), (rows) => (seen = rows));
  await until(() => seen);
  const ctx = client.context();
  ctx.create('Node', { code: 'd', upId: 'ç' });
  await ctx.save();
  await until(() => seen.length);
  t.equal(seen[0].up.code, 'c');
  stop();
});

t.test('citext off the search path is citext', async (t) => {
  t.same(await matching({ mail: 'ann@X' }), [1, 3]);
  t.same(await matching({ mail: { ne: 'ann@X' } }), [2, 4, 5]);
  t.same(await matching({ mail: { in: ['BOB@x', null] } }), [2, 5]);
  t.same(await matching({ mail: { gt: 'B' } }), [2, 4]);
  t.same(await matching({ mail: { contains: 'nN@' } }), [1, 3]);
  t.same(await matching((p) => p.mail.contains(p.part)), [1, 4]);
  t.same(await matching((p) => p.mail.eq(p.part)), [5]);
  t.equal(await people().max('mail'), 'Cy@x');
  const paged = [];
  for (let page = {}; page.next !== null; paged.push(...idsOf(page.items)))
    page = await people().orderBy('mail').page(1, page.next);
  t.same(paged, [1, 3, 2, 4, 5]);
});

t.test('rows are written and found by keys of extensions', async (t) => {
  const ctx = client.context();
  const rows = ['É', 'x', 'y'].map((code) => ctx.create('Tagged', { code, part: 'a.b' }));
  await ctx.save();
  rows[0].n = rows[1].n = 1;
  ctx.remove(rows[2]);
  await ctx.save();
  t.equal((await client.context().find('Tagged', { code: 'é', part: 'a.b' })).n, 1);
  t.equal((await odata.send('PATCH', `Labels('RÉD')`, {})).status, 204);
  t.equal((await query('select from tagged')).length, 2);
});

t.test('a text is found under a nondeterministic collation', async (t) => {
  t.same(await matching({ name: { contains: 'CLAI' } }), [2]);
  t.same(await matching({ name: { contains: 'ASSE' } }), [1]);
  t.same(await matching({ name: { startsWith: 'ec' } }), [2]);
  t.same(await matching({ name: { endsWith: 'R' } }), [2, 3]);
  t.same(await matching({ name: { contains: '%' } }), [1]);
  t.same(await matching({ name: { contains: '' } }), [1, 2, 3, 5]);
  t.same(await matching({ name: { contains: 'ECL', ignoreCase: true } }), [2]);
  t.same(await matching((p) => p.name.trim().indexOf('AIR').eq(3)), [2]);
  t.same(await matching((p) => p.name.indexOf('x').eq(null)), [4]);
  t.same(await matching((p) => p.name.replace('air', '').eq('ecl')), [2]);
});

t.test("JSON's null matches null, as it reads", async (t) => {
  for (const name of ['meta', 'raw']) {
    t.same(await matching({ [name]: null }), [1, 2]);
    t.same(await matching({ [name]: { ne: null } }), [3, 4, 5]);
    t.same(await matching({ [name]: { in: [null, 1] } }), [1, 2, 4, 5]);
  }
  t.same(await matching({ marks: { has: 2 } }), [2], 'beside intarray');
});

t.test('money and intervals add up', async (t) => {
  const [sums] = await query('select sum(fee)::text as fee, 0::money::text as zero from people');
  t.equal(await people().sum('fee'), sums.fee);
  t.equal(await people().where({ id: 0 }).sum('fee'), sums.zero);
  t.same([await people().sum('wait'), await people().average('wait')], ['3 days', '1 day 12:00:00']);
  const groups = people()
    .groupBy('pay')
    .select((g) => ({ wait: g.sum('wait') }));
  t.same(await groups.where({ wait: { gt: '30 hours' } }).toArray(), [{ wait: '2 days' }]);
  t.match(await failureOf(people().sum('mail')), { code: 'BAD_REQUEST' });
});

t.test('a value that is still equal is no conflict', async (t) => {
  const save = async (values, rival) => {
    const ctx = client.context();
    Object.assign(await ctx.find('Person', 1), values);
    await query(`update people set ${rival} where id = 1`);
    return ctx.save().then(
      () => 'saved',
      ({ code }) => code,
    );
  };
  t.equal(await save({ pay: '3', wait: '3 days' }, `pay = 2.5000, wait = '24 hours'`), 'saved');
  t.equal(await save({ mail: 'z', name: 'z' }, `mail = 'ANN@x', name = 'strasse 5%'`), 'saved');
  t.equal(await save({ pay: '4', mail: 'y' }, `pay = 3.01, mail = 'Z'`), 'CONFLICT');
  t.equal(await save({ area: '(1,1),(0,0)' }, `area = '(2,2),(0,0)'`), 'CONFLICT', 'an equal area is another box');
});

t.test('a unique value is given up before it is taken in another spelling', async (t) => {
  const ctx = client.context();
  const [second, third] = [await ctx.find('Person', 2), await ctx.find('Person', 3)];
  second.name = 'OTHER';
  third.name = 'eclair';
  await ctx.save();
  t.same(await query('select name from people where id in (2, 3) order by id'), [
    { name: 'OTHER' },
    { name: 'eclair' },
  ]);
});
