// Triggers, rules and views that write something other than they were asked to.
import t from 'tap';
import { failureOf } from '../support/gateway.js';
import { entityOf, startNarrowGateway, trigger, VERSION } from './narrow-role.js';

const table = (name: string, more = '') => `
  create table ${name} (id serial primary key, name text${more});
  insert into ${name} (name) values ('a'), ('b');`;

const schemas = {
  marked: `${table('marked', ', deleted_at timestamptz')}
    ${trigger('mark', 'before delete on marked', 'update marked set deleted_at = now() where id = old.id; return null')}`,
  marked_by_rule: `${table('marked_by_rule', ', deleted bool')}
    create rule mark as on delete to marked_by_rule do instead update marked_by_rule set deleted = true where id = old.id;`,
  living: `${table('mortal', ', deleted bool')} create view living as select id, name from mortal where deleted is null;
    ${trigger('bury', 'before delete on mortal', 'update mortal set deleted = true where id = old.id; return null')}`,
  frozen: `${table('frozen')} ${trigger('skip', 'before insert or update or delete on frozen', 'return null')}`,
  mistaken: `${table('mistaken')} ${trigger('mistake', 'before delete on mistaken', 'return new')}`,
  muted: `${table('muted')} ${['insert', 'update', 'delete'].map((kind) => `create rule no_${kind} as on ${kind} to muted do instead nothing;`).join('')}`,
  once: `${table('once')} ${trigger('once', 'before insert on once', 'if exists (select from once where id = new.id) then return null; end if; return new')}`,
  routed: `create table routed (id serial primary key, name text); create table routed_1 () inherits (routed);
    ${trigger('route', 'before insert on routed', 'new.name = upper(new.name); insert into routed_1 values (new.*); return null')}`,
  archiving: `${table('archiving')} create table archive (like archiving);
    ${trigger('archive', 'before update on archiving', 'insert into archive values (new.*); delete from archiving where id = old.id; return null')}`,
  logged: `${table('logged')} create table log (name text);
    create rule a as on insert to logged do also insert into log values (new.name);
    create rule b as on update to logged do also insert into log values (new.name);`,
  ruled: `${table('beneath')} create view ruled as select * from beneath;
    alter view ruled alter id set default nextval('beneath_id_seq');
    create rule a as on insert to ruled do instead insert into beneath values (new.id, upper(new.name));
    create rule b as on update to ruled do instead update beneath set name = upper(new.name) where id = old.id;
    create rule c as on delete to ruled do instead delete from beneath where id = old.id;`,
  over_logged: 'create view over_logged as select * from logged;',
  over_routed: 'create view over_routed as select * from routed;',
  defaulted: `create table lower (id serial primary key, name text not null default 'none');
    create view defaulted as select * from lower;`,
  idle: `create view idle as select * from frozen; ${trigger('idle', 'instead of delete on idle', 'return old')}`,
  posted: `${table('posted', ', total int')} ${trigger('keep', 'before delete on posted', 'return null')}`,
  items: `${table('items')} alter table items add foreign key (id) references posted;
    ${trigger('total', 'after delete on items', 'update posted set total = 0; return null')}`,
  guarded: `${table('secured')} alter table secured enable row level security; create policy p on secured for select using (true);
    create view guarded with (security_invoker) as select * from secured;
    ${trigger('pass', 'instead of update or delete on guarded', `if tg_op = 'DELETE' then delete from secured where id = old.id; return old; end if; update secured set name = new.name where id = old.id; return new`)}
    alter function pass security invoker;`,
  chained: `${table('chained')}
    ${trigger('follow', 'before update on chained', `update chained set name = 'next' where id = old.id + 1; return new`)}
    ${trigger('take', 'before delete on chained', 'delete from chained where id = old.id + 1; return old')}`,
  twice: `create table twice (id int, name text); insert into twice values (1, 'a'), (1, 'a');`,
  grouped: 'create view grouped as select id, max(name) as name from frozen group by id;',
  keyless: `create view keyless as select * from frozen; ${trigger('keyless', 'instead of insert on keyless', 'return new')}`,
};
const sql = `${Object.values(schemas).join('\n')}
  ${table('prices', ', price numeric(6, 2) default 2.5, tags json')}
  create trigger z before update on prices for each row execute function suppress_redundant_updates_trigger();
  ${table('reverted', ', version int default 1')} ${trigger('revert', 'before update on reverted', 'return old')}
  ${table('totals', ', version int default 1')} ${table('votes')}
  ${trigger('vote', 'before insert on votes', 'update totals set version = version + 1; return new')}
  ${table('people', ', team_id int, version int not null default 1')} ${table('teams')}
  create view members as select p.*, t.name as team from people p left join teams t on t.id = p.team_id;
  ${trigger(
    'write_member',
    'instead of insert or update or delete on members',
    `if tg_op = 'DELETE' then delete from people where id = old.id; return old; end if;
     if tg_op = 'INSERT' then insert into people (name, team_id) values (new.name, new.team_id) returning id into new.id; return new; end if;
     perform pg_sleep(0.05);
     update people set name = new.name, team_id = new.team_id, version = new.version where id = old.id; return new`,
  )}
  grant all on all tables in schema public to app; grant usage on all sequences in schema public to app`;

const types = {
  ...Object.fromEntries(Object.keys(schemas).map((name) => [name, entityOf(name)])),
  prices: entityOf('prices', { price: ['numeric'], tags: ['json', { nullable: true }] }),
  reverted: entityOf('reverted', VERSION),
  totals: entityOf('totals', VERSION),
  votes: entityOf('votes'),
  members: entityOf('members', {
    ...VERSION,
    teamId: ['int4', { nullable: true }],
    team: ['text', { nullable: true, readOnly: true }],
  }),
};

for (const hooks of [undefined, { afterSave() {} }]) {
  await t.test(hooks ? 'with hooks' : 'without hooks', async (t) => {
    const { open, names, query } = await startNarrowGateway(t, sql, types, { hooks } as never);
    const edits = {
      insert: (ctx, _, type) => ['c', 'd'].map((name) => ctx.create(type, { name })),
      update: (_, rows) => rows.map((row) => Object.assign(row, { name: 'x' })),
      delete: (ctx, rows) => rows.map((row) => ctx.remove(row) ?? row),
    };
    async function saved(name: string, edit) {
      const { ctx, rows } = await open(name);
      const result = edit(ctx, rows, types[name]);
      await ctx.save();
      t.equal(ctx.hasChanges, false, `${name} is saved`);
      return result;
    }
    async function refuses(name: string, edit, message: RegExp, code = 'CONSTRAINT_VIOLATED') {
      const before = await names(name);
      const { ctx, rows } = await open(name);
      edit(ctx, rows, types[name]);
      t.match(await failureOf(ctx.save()), { code, message }, `${name}: ${message}`);
      t.same([await names(name), ctx.hasChanges], [before, true]);
    }
    const plain = (rows) => rows.map((row) => `${row.id} ${row.name}`);

    for (const name of ['marked', 'marked_by_rule', 'living']) await saved(name, edits.delete);
    const marks = `select from marked where deleted_at is not null
      union all select from marked_by_rule where deleted union all select from mortal where deleted`;
    t.equal((await query(marks)).length, 6, 'soft deletion is a success');

    for (const name of ['frozen', 'muted'])
      for (const kind of Object.keys(edits))
        await refuses(name, edits[kind], new RegExp(`not ${kind} this ${name}: a trigger or a rule`));
    await refuses('mistaken', edits.delete, /a trigger or a rule skipped it/);
    await refuses('idle', edits.delete, /not delete this idle/);
    await refuses('reverted', edits.update, /not update this reverted/);
    for (const kind of ['update', 'delete']) await refuses('guarded', edits[kind], /a policy/, 'FORBIDDEN');
    await t.test('what the save itself did to a row earlier is no soft delete', async (t) => {
      const { ctx, rows } = await open('items');
      edits.delete(ctx, rows);
      edits.delete(ctx, await ctx.query(types.posted).toArray());
      t.match(await failureOf(ctx.save()), { message: /not delete this posted/ });
    });
    await refuses('twice', (ctx, [row]) => ctx.remove(row), /wrote 2 rows of twice for 1: its key is not unique/);
    await refuses('keyless', edits.insert, /has to set the key/);
    await refuses('grouped', edits.update, /does not take this write/, 'FORBIDDEN');
    await refuses(
      'once',
      (ctx, rows) => (ctx.detach(rows[0]), ctx.create(types.once, { id: 1, name: 'other' })),
      /skipped it/,
    );

    t.same(plain(await saved('routed', edits.insert)), ['1 C', '2 D'], 'rows sent to a child table');
    await saved('archiving', edits.update);
    t.same([await names('archiving'), await names('archive')], [[], ['x', 'x']]);

    t.same(plain(await saved('logged', edits.insert)), ['3 c', '4 d']);
    await saved('logged', edits.update);
    t.equal((await query('select from log')).length, 6);

    t.same(plain(await saved('over_logged', edits.insert)), ['5 c', '6 d'], 'a rule beneath a view');
    const routed = await saved('over_routed', (ctx, _, type) => [ctx.create(type, { id: 9, name: 'E' })]);
    t.same(plain(routed), ['9 E'], 'a trigger beneath a view');
    await saved('defaulted', (ctx, _, type) => [{ name: 'own' }, {}].map((values) => ctx.create(type, values)));
    t.same(await names('lower'), ['own', 'none'], 'a default beneath a view');
    await saved('chained', edits.update);
    t.same(await names('chained'), ['x', 'x'], 'a trigger that changes a later row of the same save');
    await saved('chained', edits.delete);
    t.same(await names('chained'), []);
    const [total] = await saved('totals', (ctx, rows) => (ctx.create(types.votes, {}), edits.update(ctx, rows)));
    t.equal(total.version, 3, "a row that another's BEFORE trigger has changed");

    t.same(plain(await saved('ruled', edits.insert)), ['3 C', '4 D'], 'a view with rules');
    t.same(plain(await saved('ruled', edits.update)), ['1 X', '2 X', '3 X', '4 X']);
    await saved('ruled', edits.delete);
    t.same(await names('beneath'), []);

    const prices = await saved('prices', (_, rows) =>
      rows.map((row, at) => Object.assign(row, { price: ['2.5', '2.504'][at] })),
    );
    t.same(
      prices.map(({ price }) => price),
      ['2.50', '2.50'],
      'a redundant update leaves the row as asked',
    );

    await t.test('a left-join view with INSTEAD OF triggers', async (t) => {
      t.same(plain(await saved('members', edits.insert)), ['3 c', '4 d']);
      const [moved] = await saved('members', (_, rows) => rows.map((row) => Object.assign(row, { teamId: 2 })));
      t.match(moved, { team: 'b', version: 2 }, 'the joined column follows');
      const rivals = [await open('members'), await open('members')];
      rivals.forEach(({ rows }, at) => (rows[0].name = `rival ${at}`));
      const outcomes = await Promise.allSettled(rivals.map(({ ctx }) => ctx.save()));
      const codes = outcomes.map((outcome) => (outcome.status === 'rejected' ? outcome.reason.code : 'saved'));
      t.same(codes.toSorted(), ['CONFLICT', 'saved'], 'two saves take turns');
      await saved('members', edits.delete);
      t.same(await names('people'), []);
    });
  });
}
