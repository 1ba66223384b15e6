// Classes written by hand, which say `text` whatever the column is, under row rules and in service code.
import t from 'tap';
import * as z from 'zod';
import { type Call, Remote, RemotingService } from '../../server/index.js';
import { BelongsTo, Column, CustomFields, type CustomValues, Entity, HasMany } from '../../shared/index.js';
import { httpAt } from '../doors/http.js';
import { failureOf, startGateway } from '../support/gateway.js';

@Entity('Definition')
class Definition {
  @Column('int4', { key: true }) id!: number;
  @Column('text') name!: string;
  @Column('text') type!: 'number';
}

@Entity('Team')
class Team {
  @Column('text', { key: true }) code!: string;
  @Column('bool') open!: boolean;
  @Column('jsonb', { nullable: true }) meta?: unknown;
  @CustomFields(() => Definition, { values: 'team_values' }) custom!: CustomValues;
  @HasMany(() => Player, 'teamCode') players?: Player[];
}

@Entity('Player')
class Player {
  @Column('int4', { key: true }) id!: number;
  @Column('text') teamCode!: string;
  @BelongsTo(() => Team, 'teamCode') team?: Team;
}

@RemotingService('Club')
class Club {
  @Remote()
  players(call: Call) {
    return call.db.query(Player).include('team');
  }

  @Remote()
  async meta(call: Call) {
    return { meta: (await call.db.find(Team, 'red')).meta };
  }

  @Remote(z.unknown())
  async setMeta(call: Call, meta: unknown) {
    const team = await call.db.find(Team, 'red');
    team.meta = meta;
    await call.db.save(team);
  }

  @Remote()
  async copyMeta(call: Call) {
    const [{ meta }] = await call.db.sql`select meta from team where open`;
    await call.db.sql`update team set meta = ${meta} where not open`;
  }

  @Remote(Team)
  async store(call: Call, team: Team) {
    await call.db.save(team);
  }
}

const entities = [Definition, Team, Player];
const open = { read: 'public', write: 'public' };
const started = await startGateway(t, {
  modules: [...entities, Club],
  destinations: { club: { source: 'Club', constraint: 'public' } },
  entities: { '*': open, Team: { ...open, rows: { where: { open: true } } } },
  sql: `create schema ext; create extension citext schema ext;
    create table definition (id int primary key, name text not null, type text not null);
    create table team (code ext.citext primary key, open bool not null, meta jsonb);
    create table player (id int primary key, team_code ext.citext not null references team);
    create table team_values (team_id ext.citext references team, definition_id int references definition, value jsonb,
      primary key (team_id, definition_id));
    insert into definition values (1, 'size', 'number');
    insert into team values ('Red', true, '{"n": 2.50, "ref": 812345678901234567}'), ('Hidden', false, null);
    insert into player values (1, 'RED'), (2, 'hidden');
    insert into team_values values ('red', 1, '11')`,
});
const client = started.connect({ entities });
const { post } = httpAt(`${started.url}/rpc/club`);
const metas = async () => (await started.query('select meta::text from team order by open')).map(({ meta }) => meta);

t.test("a service's entities stay linked on their way out", async (t) => {
  const players = await client.service<Club>('club').players();
  t.same(
    players.map(({ team }) => team?.code),
    ['Red', undefined],
  );
  const [first, second] = (await post('players', [])).json.result;
  t.same([first.team.code, second.team], ['Red', undefined]);
});

t.test('a parent may be named in any spelling, and a hidden one in none', async (t) => {
  const add = (teamCode) => {
    const ctx = client.context();
    ctx.create(Player, { id: 3, teamCode });
    return ctx.save();
  };
  t.match(await failureOf(add('HIDDEN')), { code: 'CONSTRAINT_VIOLATED' });
  await add('rED');
  const team = await client.context().query(Team).include('players').single();
  t.same(
    team.players.map(({ teamCode }) => teamCode),
    ['RED', 'rED'],
  );
});

t.test('custom values belong to the row whose key they equal', async (t) => {
  const ctx = client.context();
  const team = await ctx.find(Team, 'red');
  t.equal(team.custom.size, 11);
  t.throws(() => (team.custom.size = 1n), { code: 'VALIDATION_FAILED' });
  team.custom.size = null;
  await ctx.save();
  t.same(await started.query('select from team_values'), []);
});

t.test('JSON keeps its digits through services, raw SQL and the JSON door', async (t) => {
  t.equal((await post('meta', [])).text, '{"result":{"meta":{"n":2.50,"ref":812345678901234567}}}');

  const club = client.service<Club>('club');
  await club.setMeta({ ...(await club.meta()).meta, x: 1 });
  t.equal((await metas())[1], '{"n": 2.50, "x": 1, "ref": 812345678901234567}');

  const given = '{"a": [0.10000000000000000001], "ref": 812345678901234568}';
  await post('setMeta', `[${given}]`);
  await club.copyMeta();
  t.same(await metas(), [given, given]);

  const original = given.replaceAll(' ', '');
  const { status } = await post('store', `[{"code":"RED","meta":[1.10],"$original":{"meta":${original}}}]`);
  t.equal(status, 200, 'a key and an original in another spelling are no conflict');
  t.equal((await metas())[1], '[1.10]');
});

t.test("JSON's null stays when the JSON door sends it back", async (t) => {
  await started.query(`update team set meta = 'null'`);
  await post('store', [{ code: 'Red', open: true, meta: null }]);
  t.equal((await metas())[1], 'null');
  await post('store', [{ code: 'Red', meta: 1, $original: { meta: null } }]);
  t.equal((await metas())[1], '1');
  await post('store', [{ code: 'Red', meta: null }]);
  t.equal((await metas())[1], null);
});
