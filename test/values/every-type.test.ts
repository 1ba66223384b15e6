// Random rows of every type go through the SDK into one table, and through plain SQL into its twin.
import pLimit from 'p-limit';
import pg from 'pg';
import t from 'tap';
import { randomOf, seeds } from '../save/random.js';
import { createTestDatabase } from '../support/database.js';
import { startGateway } from '../support/gateway.js';
import { extensions, ownTypesSql, serverOnly, valueMakers } from './random-values.js';

t.setTimeout(600_000);
const ROWS = 6;
const db = await createTestDatabase(
  t,
  `create schema ext; create schema plain;
  ${extensions.map((name) => `create extension ${name} schema ext;`).join('')} ${ownTypesSql}`,
);
const columns = Object.keys(valueMakers(1))
  .flatMap((item) => [item, `${item}[]`].map((type) => ({ item, type, isArray: type !== item })))
  .map((column, at) => ({ ...column, name: `c${at}` }));
await db.query(`create table samples (id int primary key, ${columns.map(({ name, type }) => `${name} ${type}`).join()});
  create table plain.samples (like samples including all)`);

// The gateway does not have the extensions on its search path. Plain SQL does.
const started = await startGateway(t, { db, database: { introspect: { schemas: ['public'] }, logSql: false } });
const client = started.connect();
const plain = new pg.Client({
  connectionString: db.url,
  options: '-c search_path=plain,ext -c timezone=UTC',
  types: { getTypeParser: () => (text) => text },
});
await plain.connect();
t.teardown(() => plain.end());
const inTurn = pLimit(1);
const sql = async (text, values = []) => (await inTurn(() => plain.query({ text, values, rowMode: 'array' }))).rows;
/** Undefined where PostgreSQL has no such operator or aggregate. */
const sqlIfAny = (text, values) =>
  sql(text, values).then(
    (rows) => rows.flat(),
    (error) => (/^(42883|42725)$/.test(error.code) ? undefined : Promise.reject(error)),
  );
const samples = () => client.context().query('Sample');
const idsOf = (rows) => rows.map(({ id }) => String(id));
const ids = async (query) => idsOf(await query.select('id').toArray());

await t.test('no type of the server or its extensions is left out', async (t) => {
  const missing = await sql(`select typname from pg_type where typnamespace::regnamespace::text in ('pg_catalog', 'ext')
    and typtype in ('b', 'd', 'r', 'm') and oid not in (select typarray from pg_type)
    and oid not in (select atttypid from pg_attribute where attrelid = 'samples'::regclass)`);
  t.same(
    missing.flat().filter((name) => !serverOnly.test(name)),
    ['floatmultirange'],
  );
});

/** A row as the texts that SQL takes and as the application's values. */
function randomRow(makers, { below }) {
  const cells = columns.map(({ item, isArray }) => {
    const one = () => {
      const made = below(6) ? makers[item]() : null;
      return Array.isArray(made) ? made : [made, made];
    };
    if (!isArray || !below(6)) return isArray ? [null, null] : one();
    const items = Array.from({ length: below(4) }, one);
    const texts = items.map(([text]) => (text === null ? 'NULL' : `"${text.replace(/["\\]/g, '\\$&')}"`));
    return [`{${texts.join(item === 'box' ? ';' : ',')}}`, items.map(([, value]) => value)];
  });
  return {
    texts: cells.map(([text]) => text),
    values: Object.fromEntries(columns.map(({ name }, at) => [name, cells[at][1]])),
  };
}

async function compareTables(t, message) {
  const [ours, theirs] = [await sql('table public.samples order by id'), await sql('table samples order by id')];
  const byType = (rows) => Object.fromEntries(columns.map(({ type }, at) => [type, rows.map((row) => row[at + 1])]));
  t.strictSame(byType(ours), byType(theirs), message);
}

/** What the SDK and plain SQL answer to the same questions about one column. */
async function answersOf({ name, type }, rows, read) {
  const [ours, theirs] = [{}, {}];
  const ask = async (question, text, values, query) => {
    const expected = await sqlIfAny(text, values);
    const answer = await query().catch((error) =>
      error.code === 'BAD_REQUEST' ? error.message : Promise.reject(error),
    );
    if (expected) [ours[question], theirs[question]] = [answer, expected];
    return answer;
  };
  const own = /^json(\[]|$)/.test(type) ? `${name}::${type.replace('json', 'jsonb')}` : name;
  const known = read.find((row) => row[name] !== null);
  if (!known) return [ours, theirs];
  const { id, [name]: value } = known;
  const other = `(select ${own} from samples where id = ${id})`;
  const filter = (test, condition) =>
    ask(Object.keys(test)[0], `select id from samples where ${condition} order by id`, [], () =>
      ids(samples().where({ [name]: test })),
    );
  const equal = await filter({ eq: value }, `${own} = ${other}`);
  [ours.itself, theirs.itself] = [equal.includes(String(id)), true];
  await filter({ ne: value }, `${own} is distinct from ${other}`);
  await filter({ in: [value, null] }, `${own} = ${other} or ${own} is not distinct from null`);
  await filter({ gt: value }, `${own} > ${other}`);
  await ask('pages', `select id from samples order by ${own} desc, id desc`, [], async () => {
    const found = [];
    for (let page = {}; page.next !== null; found.push(...idsOf(page.items)))
      page = await samples()
        .orderBy(name, 'desc')
        .select((row) => ({ id: row.id, [name]: row[name] }))
        .page(rows / 2, page.next);
    return found;
  });
  // The greatest value is told by the rows that hold it, since equal values may be spelled differently.
  const greatest = `(select ${own} from samples where ${own} is distinct from null order by 1 desc limit 1)`;
  await ask('max', `select id from samples where ${own} = ${greatest} order by id`, [], async () =>
    ids(samples().where({ [name]: { eq: await samples().max(name) } })),
  );
  // Floats are added as decimals, so that the order of the rows does not matter.
  const added = /^float\d$/.test(type) ? `${name}::text::numeric` : name;
  for (const [method, aggregate] of [
    ['sum', 'sum'],
    ['average', 'avg'],
  ]) {
    const isDouble = /^(float\d|int[24])$/.test(type);
    const text = `select ${aggregate}(${added})${isDouble ? '::float8' : ''} from samples`;
    await ask(method, text, [], async () => [String(await samples()[method](name))]);
    if (isDouble) theirs[method] = [String(Number(theirs[method][0]))];
  }
  return [ours, theirs];
}

for (const seed of seeds(1)) {
  await t.test(`seed ${seed}`, async (t) => {
    const [makers, random] = [valueMakers(seed), randomOf(seed)];
    const names = columns.map(({ name }) => name).join();
    const places = columns.map((_, at) => `$${at + 2}`).join();
    await sql('truncate public.samples, samples');

    const ctx = client.context();
    const entities = [];
    for (let id = 1; id <= ROWS; id++) {
      const { texts, values } = randomRow(makers, random);
      await sql(`insert into samples values ($1, ${places})`, [id, ...texts]);
      entities.push(ctx.create('Sample', { id, ...values }));
      // One row and several take different statements.
      if (id === 1 || id === ROWS) await ctx.save();
    }
    await compareTables(t, 'inserts');

    for (const edited of [entities.slice(0, 1), entities.slice(1, 4)]) {
      for (const entity of edited) {
        const { texts, values } = randomRow(makers, random);
        await sql(`update samples set (${names}) = (${places}) where id = $1`, [entity.id, ...texts]);
        Object.assign(entity, values);
      }
      await ctx.save();
    }
    await compareTables(t, 'updates');

    const read = await samples().toArray();
    await sql('truncate public.samples');
    const again = client.context();
    for (const row of read)
      again.create('Sample', {
        id: row.id,
        ...Object.fromEntries(columns.map(({ name }) => [name, structuredClone(row[name])])),
      });
    await again.save();
    await compareTables(t, 'what was read is the same when it is written');

    // Questions that are asked together travel together.
    for (let first = 0; first < columns.length; first += 20) {
      const some = columns.slice(first, first + 20);
      const answers = await Promise.all(some.map((column) => answersOf(column, ROWS, read)));
      for (const [at, [ours, theirs]] of answers.entries()) t.strictSame(ours, theirs, some[at].type);
    }
  });
}
