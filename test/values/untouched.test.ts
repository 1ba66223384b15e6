import t from 'tap';
import { cellText, parseCell } from '../../client/console/data/cells.js';
import { csvLine } from '../../client/console/data/csv.js';
import { httpAt } from '../doors/http.js';
import { startGateway } from '../support/gateway.js';

const started = await startGateway(t, {
  database: { introspect: true },
  odata: true,
  sql: `create table docs (id serial primary key, meta jsonb, raw json, metas jsonb[], raws json[], times timestamptz[],
    days date[], floats float8[], amounts numeric[], counts int[])`,
});
const client = started.connect();

/** Stores `before`, lets `edit` change the entity, saves it, and gives the column's text. */
async function afterEdit(column, before, edit) {
  const [{ id }] = await started.query(`insert into docs (${column}) values ($1) returning id`, [before]);
  const ctx = client.context();
  await edit(await ctx.find('Doc', id), ctx);
  await ctx.save();
  return (await started.query(`select ${column}::text from docs where id = $1`, [id]))[0][column];
}

const numbers =
  '"big": [812345678901234567, -9007199254740993, 1152921504606846976], "long": {"a": 0.12345678901234567890123}, "seen": 1, "scale": 2.50';

t.test('no digit of a JSON value changes with its neighbour', async (t) => {
  const edits = {
    'in place': (doc) => (doc.meta.seen = 2),
    spread: (doc) => (doc.meta = { ...doc.meta, seen: 2 }),
    clone: (doc) => (doc.meta = { ...structuredClone(doc.meta), seen: 2 }),
    'by way of null': (doc) => {
      const copy = structuredClone(doc.meta);
      doc.meta = null;
      doc.meta = { ...copy, seen: 2 };
    },
    'held across a save': async (doc, ctx) => {
      const held = (doc.meta = { ...structuredClone(doc.meta), seen: 5 });
      await ctx.save();
      held.seen = 2;
    },
    'after a save': async (doc, ctx) => {
      doc.meta.seen = 5;
      await ctx.save();
      doc.meta.seen = 2;
    },
  };
  for (const [name, edit] of Object.entries(edits))
    t.equal(await afterEdit('meta', `{${numbers}}`, edit), `{${numbers.replace('"seen": 1', '"seen": 2')}}`, name);
});

t.test("a rival's change beyond a double's digits is not undone", async (t) => {
  const after = await afterEdit('meta', '[0.10000000000000000001]', async (doc, ctx) => {
    t.same(doc.meta, [0.1]);
    await started.query(`update docs set meta = '[0.10000000000000000002]' where id = $1`, [doc.id]);
    await ctx.query('Doc').where({ id: doc.id }).toArray();
    doc.meta.push(1);
  });
  t.equal(after, '[0.10000000000000000002, 1]');
});

t.test('numbers keep their digits when they move, and new ones are stored as given', async (t) => {
  const twins = '[{"n": 0.10000000000000000001, "id": 1}, {"n": 0.10000000000000000002, "id": 2}]';
  const cases = [
    [twins, (doc) => doc.meta.shift(), '[{"n": 0.10000000000000000002, "id": 2}]'],
    ['{"a": 0.10000000000000000001}', (doc) => (doc.meta = { b: doc.meta.a }), '{"b": 0.10000000000000000001}'],
    ['{"a": 2.50}', (doc) => (doc.meta = { old: doc.meta }), '{"old": {"a": 2.50}}'],
    ['[1.0]', (doc) => doc.meta.push(1), '[1.0, 1]'],
    ['{"a": 1.0}', (doc) => (doc.meta = { a: 5, b: 1 }), '{"a": 5, "b": 1}'],
    ['{}', (doc) => (doc.meta.n = 2n ** 64n + 1n), '{"n": 18446744073709551617}'],
    [
      '{"__proto__": 1.10, "s": "1.0 \\" 2.0"}',
      (doc) => (doc.meta.n = 1),
      '{"n": 1, "s": "1.0 \\" 2.0", "__proto__": 1.10}',
    ],
  ];
  for (const [before, edit, after] of cases) t.equal(await afterEdit('meta', before, edit), after);
  const raw = await afterEdit('raw', '[1e400,1E-400,-0,1e2,"\\u0000"]', (doc) => doc.raw.push(1));
  t.equal(raw, '[1e400,1E-400,-0,1e2,"\\u0000",1]');
});

t.test('only an integer that a double would change is a bigint', async (t) => {
  const stored = '[9007199254740992, 9007199254740993, 1e21, 1e300, 1152921504606846976, 2.50, 0.33333333333333333333]';
  await afterEdit('meta', stored, async (doc, ctx) => {
    t.strictSame(doc.meta, [2 ** 53, 9007199254740993n, 1e21, 1e300, 2 ** 60, 2.5, 1 / 3]);
    doc.meta = structuredClone(doc.meta);
    t.equal(ctx.entry(doc).state, 'unchanged');
    const found = await ctx.query('Doc').where({ id: doc.id }).select('meta').single();
    t.equal(
      await ctx
        .query('Doc')
        .where({ meta: { eq: found.meta } })
        .count(),
      1,
      'it matches what was read',
    );
    const copy = ctx.create('Doc', { meta: found.meta });
    await ctx.save();
    const same = await started.query('select from docs where id = $1 and meta::text = $2::jsonb::text', [
      copy.id,
      stored,
    ]);
    t.equal(same.length, 1, 'a copy in another row has them too');
  });
});

const [early, late] = ['"2024-01-01 00:00:00.123456+00"', '"2024-01-01 00:00:00.123999+00"'];
const epoch = '"1970-01-01 00:00:00+00"';

t.test('no item of an array changes with its neighbour', async (t) => {
  const cases = [
    ['times', `{${early},infinity,NULL}`, (doc) => doc.times.push(new Date(0)), `{${early},infinity,NULL,${epoch}}`],
    ['times', `{${early},${late}}`, (doc) => (doc.times = doc.times.slice(1)), `{${late}}`],
    ['times', `{${early},${late}}`, (doc) => doc.times.reverse(), `{${late},${early}}`],
    ['times', `{${early}}`, (doc) => (doc.times = [new Date(0), ...structuredClone(doc.times)]), `{${epoch},${early}}`],
    ['times', `{{${early},${late}}}`, (doc) => doc.times[0][0].setTime(0), `{{${epoch},${late}}}`],
    ['metas', '{"null",NULL,1.10}', (doc) => (doc.metas = [...doc.metas, null]), '{"null",NULL,1.10,NULL}'],
    ['metas', '{{1,2},{3,4}}', (doc) => doc.metas.push([5, 6]), '{{1,2},{3,4},{5,6}}'],
    ['metas', '{"[1.10]"}', (doc) => (doc.metas = [[...doc.metas[0], 2]]), '{"[1.10, 2]"}'],
    ['raws', '{"[1,  2]"}', (doc) => doc.raws.push(3), '{"[1,  2]",3}'],
    ['floats', '{-0,NaN,-Infinity}', (doc) => doc.floats.push(1), '{-0,NaN,-Infinity,1}'],
    ['counts', '[0:1]={7,8}', (doc) => doc.counts.push(9), '[0:2]={7,8,9}'],
    ['counts', '[0:1]={7,8}', (doc) => (doc.counts = []), '{}'],
  ];
  for (const [column, before, edit, after] of cases) t.equal(await afterEdit(column, before, edit), after);
});

t.test("the console's cells keep what was not typed, and store what was", async (t) => {
  const types = { meta: 'jsonb', metas: 'jsonb[]', times: 'timestamptz[]', floats: 'float8[]', amounts: 'numeric[]' };
  const cases = [
    ['meta', `{${numbers}}`, ['"seen":1', '"seen":2.0'], `{${numbers.replace('"seen": 1', '"seen": 2.0')}}`],
    ['meta', '[0.10000000000000000001]', ['01]', '02]'], '[0.10000000000000000002]'],
    ['meta', '1', ['1', '0.10000000000000000001'], '0.10000000000000000001'],
    ['metas', '{"null",1.10}', [']', ',2.20]'], '{"null",1.10,2.20}'],
    ['times', `{${early},infinity}`, [']', ',"1970-01-01T00:00:00Z"]'], `{${early},infinity,${epoch}}`],
    ['floats', '{-0,NaN}', [']', ',1]'], '{-0,NaN,1}'],
    ['amounts', '{1.10}', [']', ',0.10000000000000000001]'], '{1.10,0.10000000000000000001}'],
  ];
  for (const [name, before, [from, to], after] of cases) {
    const field = { type: types[name] };
    const type = (doc) => (doc[name] = parseCell(field, cellText(field, doc[name]).replace(from, to)));
    t.equal(await afterEdit(name, before, type), after);
  }
  await afterEdit('meta', '[812345678901234567, 2.50]', (doc) =>
    t.equal(csvLine([doc.meta]), '"[812345678901234567,2.50]"\r\n'),
  );
});

t.test('OData keeps the items that it has no words for', async (t) => {
  const { get, send } = httpAt(`${started.url}/odata`);
  const append = (name, item) => async (doc) => {
    const { text } = await get(`Docs(${doc.id})?$select=${name}`);
    const items = new RegExp(`"${name}":\\[(.*)\\]`).exec(text)[1];
    t.equal((await send('PATCH', `Docs(${doc.id})`, `{"${name}":[${items},${item}]}`)).status, 204);
  };
  t.equal(await afterEdit('days', '{infinity}', append('days', '"2024-01-01"')), '{infinity,2024-01-01}');
  t.equal(await afterEdit('times', `{${early}}`, append('times', '"1970-01-01T00:00:00Z"')), `{${early},${epoch}}`);
  t.equal(await afterEdit('metas', '{"null",NULL,1.10}', append('metas', '2')), '{"null",NULL,1.10,2}');
  t.equal(await afterEdit('floats', '{-0,NaN}', append('floats', '2')), '{-0,NaN,2}');
});
