// What must hold on a database whose defaults are all different, reached directly or through a pooler.
import * as z from 'zod';
import { Remote, RemotingService, Transactional } from '../../server/index.js';
import { httpAt } from '../doors/http.js';
import { Probe } from '../operations/fixtures/notes.js';
import { eventually } from '../operations/support.js';
import { startGateway } from './gateway.js';

export const shiftsSql = String.raw`
  create type stamp as (note text, at timestamptz, span tstzrange);
  create type stamps as (first stamp, others stamp[]);
  create type stamp_range as range (subtype = stamp);
  create domain period as tstzrange;
  create table shifts (id int primary key, length interval, during period, spans tstzmultirange, slots tstzrange[],
    began timestamptz, day date, ratio float8, scan bytea, tags text[], log stamps, among stamp_range,
    made timestamp default localtimestamp);
  create table marks (id serial primary key);
  insert into shifts values (1, '-1 year 2 days -03:04:05.6', '[2024-03-31 00:30:00.123456Z,2024-12-31 23:00Z)',
    '{[0044-03-15 23:50Z BC,0001-12-31 23:59Z BC),[1880-01-01Z,290000-02-28 23:00Z)}', array['empty', '(,infinity]', '[2000-02-29 22:00Z,)']::tstzrange[],
    '1880-01-01 00:00:00.5Z', '1975-05-11', 0.1::float8 + 0.2, '\x00ff', array['a\b', null],
    row(row('said "2024-01-01 05:45:00+05:45", \ twice', '2024-01-01Z', '[2024-01-01Z,)'),
      array[null, row('2024-01-01 05:45:00+05:45', '2024-06-01Z', null)::stamp])::stamps,
    stamp_range(row(null, '2024-01-01Z', null), row(null, '2025-01-01Z', null)), '2024-01-01')`;

const unusual = {
  default_transaction_isolation: 'serializable',
  timezone: 'Asia/Kathmandu',
  intervalstyle: 'sql_standard',
  datestyle: 'sql, dmy',
  extra_float_digits: '-3',
  bytea_output: 'escape',
  array_nulls: 'off',
  standard_conforming_strings: 'off',
  quote_all_identifiers: 'on',
};

export const setDefaults = (settings = unusual as Record<string, string>) =>
  Object.entries(settings)
    .map(
      ([name, value]) =>
        `do $$ begin execute format('alter database %I set ${name} = %L', current_database(), '${value}'); end $$`,
    )
    .join(';');

let finish: Promise<unknown>;

@RemotingService('Marks')
class Marks {
  @Remote(z.string())
  @Transactional()
  async mark(call, _name: string) {
    const [{ id }] = await call.db.sql`insert into marks default values returning id`;
    await finish;
    return id;
  }
}

const start = (t, db, database = {}) =>
  startGateway(t, {
    db,
    modules: [Marks, Probe],
    destinations: {
      marks: { source: 'Marks', constraint: 'public' },
      probe: { source: 'Probe', constraint: 'public' },
    },
    database: { introspect: true, ...database },
    security: { login: 'builtin' },
    odata: true,
  });

/** `usual` and `db` both hold `shiftsSql`, and `direct` runs SQL on the latter. */
export async function behavesAsByDefault(t, usual, db, direct) {
  const [reference, one, other] = [await start(t, usual), await start(t, db), await start(t, db)];
  const odata = httpAt(`${one.url}/odata`);

  await t.test('values, projections and ETags have the same text', async (t) => {
    const read = async ({ url, connect }) => {
      const { '@odata.context': _, ...entity } = (await httpAt(url).get('odata/Shifts(1)')).json;
      const shifts = connect().context().query('Shift');
      return {
        entity,
        projected: await shifts.select(({ during, log, length }) => ({ during, log, length })).toArray(),
      };
    };
    const expected = await read(reference);
    t.strictSame(await read(one), expected);
    const texts = 'during::text, spans::text, log::text, among::text, length::text';
    t.has(expected.entity, (await usual.query(`set timezone = 'UTC'; select ${texts} from shifts`))[0]);
  });

  await t.test('what was read is written back as it was, and checked against the row', async (t) => {
    const { '@odata.etag': etag, '@odata.context': _, ...entity } = (await odata.get('Shifts(1)')).json;
    t.equal((await odata.post('Shifts', { ...entity, id: 2 })).status, 201);
    t.equal((await direct(`select distinct to_jsonb(shifts) - 'id' from shifts`)).length, 1);
    t.equal((await odata.send('PATCH', 'Shifts(1)', { ratio: 1 }, { 'if-match': etag })).status, 204);
    const ctx = one.connect().context();
    const shift = await ctx.find('Shift', 2);
    Object.assign(shift, { during: '[2030-01-01Z,)', length: '-1 02:00:00', log: null });
    await ctx.save();
    t.has(shift, { during: '["2030-01-01 00:00:00+00",)', length: '-1 days +02:00:00' });
  });

  await t.test("the database's own defaults keep its time zone", async (t) => {
    await odata.post('Shifts', { id: 3 });
    const sql = `select where (select localtimestamp - made < interval '1 hour' from shifts where id = 3)`;
    t.equal((await direct(sql)).length, 1);
  });

  await t.test('a call that is sent again while it runs is applied once', async (t) => {
    let release;
    finish = new Promise((resolve) => (release = resolve));
    const key = `${Date.now()}.for-both-calls`;
    const send = ({ url }) => httpAt(url).post('rpc/marks/mark', ['once'], { 'idempotency-key': key });
    const waiting = (state) => async () =>
      (await direct(`select from pg_stat_activity where datname = current_database() and ${state}`)).length;
    const first = send(one);
    await eventually('the first has written', waiting(`state = 'idle in transaction' and query like '%into marks%'`));
    const second = send(other);
    await eventually('the second waits for it', waiting(`wait_event_type = 'Lock'`));
    release();
    const [a, b] = await Promise.all([first, second]);
    t.same([a.status, b.status, b.text], [200, 200, a.text]);
    t.equal((await direct('table marks')).length, 1);
  });

  await t.test('logins at the same moment all succeed', async (t) => {
    await one.gateway.users!.add({ name: 'ada', password: 'correct horse' });
    const logins = [one, other, one, other].map(({ connect }) =>
      connect({ retryFor: 0 }).login('ada', 'correct horse'),
    );
    await t.resolves(Promise.all(logins));
  });

  await t.test('every statement is read committed, unless its transaction asks for more', async (t) => {
    const probe = one.connect().service('probe');
    const level = `select current_setting('transaction_isolation') as level`;
    t.same(
      [await probe.sql(level), await probe.sqlInTransaction(level)].flat(),
      Array(2).fill({ level: 'read committed' }),
    );
    await t.resolves(probe.sqlInTransaction('set transaction isolation level serializable'));
    t.match(
      one.logs.find(({ msg }) => /read committed/.test(String(msg)))?.msg,
      /default_transaction_isolation is serializable/,
    );
  });

  return { start: (database) => start(t, db, database) };
}
