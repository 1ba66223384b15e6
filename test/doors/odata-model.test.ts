import t from 'tap';
import { BelongsTo, Column, Entity, HasMany, HasOne } from '../../shared/index.js';
import { startOData } from './http.js';

@Entity('Badge', { table: 'badges', concurrency: 'none' })
class Badge {
  @Column('int4', { key: true }) personId!: number;
  @Column('text') colour!: string;
}

@Entity('Person', { table: 'people' })
class Person {
  @Column('int4', { key: true }) id!: number;
  @Column('int4', { nullable: true }) bossId?: number | null;
  @Column('text', { nullable: true, deferred: true }) story?: string | null;
  @Column('text', { nullable: true, column: 'word' }) not?: string | null;
  @Column('int4', { readOnly: true, generated: true }) twice!: number;
  @BelongsTo(() => Person, 'bossId') boss?: Person | null;
  @HasMany(() => Person, 'bossId') reports?: Person[];
  @HasOne(() => Badge, 'personId') badge?: Badge | null;
}

const { get, post, send, query, url } = await startOData(t, {
  modules: [[Person, Badge]],
  database: {},
  sql: `create table people (id int primary key, boss_id int references people deferrable initially deferred, story text,
      word text, twice int not null generated always as (id * 2) stored);
    create table badges (person_id int primary key references people, colour text not null);
    insert into people values (1, null, 'long', 'x'), (2, 1, 'longer', null), (3, 2, null, null)`,
});

t.test('a deferred field travels only when it is selected, and PUT leaves it alone', async (t) => {
  t.notOk('story' in (await get('People(1)')).json);
  t.equal((await send('PUT', 'People(2)', {})).status, 204);
  t.match((await get('People?$top=1&$select=story&$expand=reports($select=story)')).json.value, [
    { story: 'long', reports: [{ story: 'longer' }] },
  ]);
  t.equal((await get('People(1)/story/$value')).text, 'long');
});

t.test('self references, one-to-one and odd names', async (t) => {
  t.match((await get('People(1)?$expand=reports($levels=2)')).json, {
    reports: [{ id: 2, reports: [{ id: 3, reports: undefined }] }],
  });
  t.match((await get('People(3)?$expand=boss($levels=3)')).json, { boss: { boss: { id: 1, boss: null } } });
  t.equal((await post('People', { id: 4, badge: { colour: 'red' } })).json.badge.personId, 4);
  t.equal((await get('People/$count?$filter=badge ne null')).text, '1');
  t.equal((await get('People(1)/badge')).status, 204);
  t.equal((await get('People/$count?$filter=not (not eq null)')).text, '1');
  t.equal((await get(`$entity?$id=${url}/odata/People(4)`)).json.twice, 8);
});

t.test('read-only fields and entities without an ETag', async (t) => {
  t.match((await send('PATCH', 'People(1)', { twice: 5 })).error, { code: 'FORBIDDEN', target: 'twice' });
  t.equal((await send('PATCH', 'People(1)', { twice: 2, not: 'y' })).status, 204);
  t.equal((await send('PATCH', 'Badges(4)', { colour: 'blue' }, { 'if-match': 'W/"x"' })).status, 412);
  t.equal((await send('PATCH', 'People(4)/badge', { colour: 'blue' }, { 'if-match': '*' })).status, 204);
});

t.test('an entity can be bound to itself while it changes', async (t) => {
  t.equal((await send('PATCH', 'People(4)', { story: 'own boss', 'reports@odata.bind': ['People(4)'] })).status, 204);
  t.same(await query('select boss_id, story from people where id = 4'), [{ boss_id: 4, story: 'own boss' }]);
});

t.test('the location of a new entity leads to it, whatever its key', async (t) => {
  const keys = {
    text: ["a/b?c#d%e'f (g), h=i+ é", ''],
    date: ['2024-03-10', '-0043-03-15'],
    timestamp: ['2024-03-10T02:30:00.5Z'],
    timestamptz: ['2024-03-10T02:30:00.123456Z', '-0043-03-15T12:00:00Z'],
    time: ['02:30:00.25'],
    float8: [1e21, 0.1, 'INF'],
    numeric: [1.5, 'NaN'],
    bytea: ['_wA'],
    bool: [true],
  };
  const tables = Object.keys(keys).map((type) => `create table by_${type}_keys (k ${type} primary key)`);
  const { get, post } = await startOData(t, { sql: tables.join(';') });
  for (const [type, values] of Object.entries(keys)) {
    for (const k of values) {
      const { headers } = await post(`by${type}keys`, { k });
      t.equal((await get(headers.get('location')!)).json.k, k, `${type} ${k}`);
    }
  }
});

t.test('a deferred constraint is checked at the end of a group', async (t) => {
  const statuses = async (...people: object[]) => {
    const requests = people.map((body, id) => ({
      id,
      atomicityGroup: 'g',
      method: 'POST',
      url: `${url}/odata/People`,
      body,
    }));
    return (await post('$batch', { requests })).json.responses.map(({ status }) => status);
  };
  t.same(await statuses({ id: 10, bossId: 99 }, { id: 11 }), [424, 409]);
  t.same(await query('select from people where id >= 10'), []);
  t.same(await statuses({ id: 10, bossId: 11 }, { id: 11 }), [201, 201]);
});
