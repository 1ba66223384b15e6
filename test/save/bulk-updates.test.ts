// Many updates under a version are written without reading the rows first.
import t from 'tap';
import { Column, Entity } from '../../shared/index.js';
import { eventually, settled, watch } from '../live/support.js';
import { failureOf } from '../support/gateway.js';
import { startTwins } from './twins.js';

const ROWS = 120;
const series = `from generate_series(1, ${ROWS}) n`;

/** By table: the key's type and value, and the version's type and value. */
const shapes = {
  small: ['int4', 'n', 'int2', '(array[32767, 32766, 0, -1, -32768])[1 + n % 5]'],
  plain: ['int4', 'n', 'int4', '1'],
  ruled: ['int4', 'n', 'int4', '1'],
  audited: ['int4', 'n', 'int4', '1'],
  coded: ['int4', 'n', 'int4', '1'],
  wide: ['int8', '9007199254740900 + n', 'int8', '9007199254740900 + n'],
  random: ['uuid', 'md5(n::text)::uuid', 'uuid', 'gen_random_uuid()'],
  padded: ['char', 'n', 'timestamptz', 'clock_timestamp()'],
  decimal: ['numeric', 'n / 4.0', 'timestamp', 'clock_timestamp()'],
} as const;

const types = Object.fromEntries(
  Object.entries(shapes).map(([table, [key, , version]]) => {
    @Entity(table, { table })
    class Row {
      @Column(key, { key: true }) id!: never;
      @Column('text') label!: string;
      @Column(version, { version: true }) version!: never;
    }
    return [table, Row];
  }),
);

@Entity('Mention', { table: 'mentions' })
class Mention {
  @Column('int4', { key: true }) id!: number;
  @Column('text') label!: string;
}

const tables = Object.entries(shapes).map(
  ([table, [key, id, version, first]]) => `
    create table "${table}" (id ${key === 'char' ? 'char(6)' : key} primary key, label text not null, version ${version} not null);
    insert into "${table}" select ${id}, 'n' || n, ${first} ${series};`,
);
const sql = `${tables.join('')}
  create table drafts as table ruled;
  create rule divert as on update to ruled do instead update drafts set label = new.label where id = old.id;
  create function keep() returns trigger language plpgsql as $$ begin return old; end $$;
  create trigger keep before delete on audited for each row execute function keep();
  alter table coded add realm int not null default 1, add unique (realm, label);
  create table mentions (id int primary key, realm int, label text not null,
    foreign key (realm, label) references coded (realm, label) on update cascade);
  insert into mentions values (1, 1, 'n1')`;

const twins = await startTwins(t, sql, [...Object.values(types), Mention], { limits: { statementTimeout: 2500 } });
const [unhooked] = twins;

async function editAll(gateway, table: string, order = (rows) => rows, mark = '!') {
  const ctx = gateway.context();
  const rows = await ctx.query(types[table]).orderBy('id').toArray();
  for (const row of order(rows)) row.label += mark;
  return { ctx, rows };
}

const plain = (rows) => rows.map(({ id, label, version }) => ({ id, label, version }));
const stored = async (table: string) => plain(await unhooked.context().query(types[table]).orderBy('id').toArray());

for (const table of ['small', 'wide', 'random', 'padded', 'decimal', 'audited']) {
  await t.test(`${table}: the entities end as they are stored, time after time`, async (t) => {
    const { ctx, rows } = await editAll(unhooked, table, (all) => all.toReversed());
    for (const round of [1, 2]) {
      const statements = await unhooked.statementsOf(() => ctx.save());
      t.equal(
        statements.some((text) => text.includes('for no key update')),
        table === 'audited',
        'only a table with a trigger is read first',
      );
      t.strictSame(plain(rows), await stored(table));
      if (table === 'small' && round === 1) {
        t.strictSame(
          rows.slice(0, 5).map(({ version }) => version),
          [32767, 1, 0, -32767, 0],
          'an int2 wraps around',
        );
      }
      for (const row of rows) row.label += '?';
    }
  });
}

await t.test('an update that a rule diverts is not reported as saved', async (t) => {
  for (const gateway of twins) {
    const { ctx } = await editAll(gateway, 'ruled');
    await failureOf(ctx.save());
    t.equal(ctx.hasChanges, true);
    t.same(await gateway.query(`select from drafts where label like '%!'`), []);
  }
});

await t.test('a live query sees a cascade from a unique key that is only partly mapped', async (t) => {
  const watched = watch(t, unhooked.context().query(Mention), ({ label }) => label);
  await watched.shows(['n1']);
  await settled(unhooked);
  await (await editAll(unhooked, 'coded')).ctx.save();
  await watched.shows(['n1!']);
  watched.stop();
});

await t.test('of two saves in opposite orders one wins whole, and the other conflicts', async (t) => {
  const edits = [await editAll(unhooked, 'plain'), await editAll(unhooked, 'plain', (rows) => rows.toReversed(), '?')];
  const outcomes = await Promise.allSettled(edits.map(({ ctx }) => ctx.save()));
  const codes = outcomes.map((outcome) => (outcome.status === 'rejected' ? outcome.reason.code : 'saved'));
  t.same(codes.toSorted(), ['CONFLICT', 'saved']);
  t.strictSame(await stored('plain'), plain(edits[codes.indexOf('saved')].rows));
});

await t.test('rows are locked in the order of their keys, whatever the order of the edits', async (t) => {
  await unhooked.query(`insert into plain select n, 'n', 1 from generate_series(1000, 50000) n; analyze plain`);
  const ctx = unhooked.context();
  const rows = await ctx.query(types.plain).orderBy('id').take(ROWS).toArray();
  for (const row of rows.toReversed()) row.label += '!';
  const holder = await unhooked.runtime.pool.connect();
  await holder.query('begin; select from plain where id = 60 for update');
  const saved = ctx.save();
  const waiting = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
  await eventually(t, async () => (await unhooked.query(waiting)).length, 1);
  const free = await unhooked.query('select id from plain where id in (1, 120) for update skip locked');
  await holder.query('rollback; delete from plain where id >= 1000');
  holder.release();
  await saved;
  t.same(free, [{ id: 120 }]);
});

await t.test('a statement that runs out of time is refused, and nothing is written', async (t) => {
  const before = await stored('plain');
  await unhooked.query(`alter table plain add check (id > 1 or pg_sleep(60)::text = '') not valid`);
  const { ctx } = await editAll(unhooked, 'plain');
  t.equal((await failureOf(ctx.save())).code, 'LIMIT_EXCEEDED');
  t.strictSame(await stored('plain'), before);
});
