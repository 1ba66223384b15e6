// Nothing that a user's data can cause is INTERNAL.
import { randomBytes } from 'node:crypto';
import t from 'tap';
import * as z from 'zod';
import { Remote, RemotingService } from '../../server/index.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { entityOf, trigger } from './narrow-role.js';

const badInput = {
  tsvector: `'a`,
  tsquery: 'a & & b',
  jsonpath: '$.[',
  hstore: 'a=>',
  ltree: 'a..b',
  lquery: 'a.{',
  ltxtquery: 'a & (',
  query_int: '1 & & 2',
  cube: '(1,',
  seg: 'x',
  isbn: '1',
  regclass: 'no_such_table',
  regtype: 'no such type(',
  regproc: 'no_such_function',
  regrole: 'no_such_role',
  regnamespace: 'a.b.c',
  regconfig: 'klingon',
  int4range: '[2,1]',
  interval: 'soon',
  inet: '1.2.3.400',
  bit: '2',
  point: '(1',
};
const typed = Object.keys(badInput);
// By name: a statement that fails in a trigger.
const failures = {
  own: `raise exception 'Not today' using errcode = 'U0001'`,
  syntax: `raise syntax_error`,
  check: `raise check_violation using message = 'Too late'`,
  quota: `raise configuration_limit_exceeded`,
  route: `execute format('insert into %I default values', 'picky_' || new.name)`,
  assert: 'assert false',
  divide: 'perform 1 / (length(new.name) - 6)',
  strict: 'select 1 into strict new.id where false',
  many: 'perform (select generate_series(1, 2))',
  case: 'case new.id when -1 then null; end case',
  cast: "perform new.name::tsquery, (new.name || ' & &')::tsquery",
  nan: `perform (case when new.id > 0 then 'NaN' end)::numeric::int`,
};
const types = {
  values: entityOf('vals', Object.fromEntries(typed.map((type, at) => [`v${at}`, [type, { nullable: true }]]))),
  unique: entityOf('uniq'),
  picky: entityOf('picky'),
  later: entityOf('later'),
};
const sql = `${['hstore', 'ltree', 'intarray', 'cube', 'seg', 'isn'].map((name) => `create extension ${name};`).join('')}
  create table vals (id serial primary key, name text, ${typed.map((type, at) => `v${at} ${type}`).join(', ')});
  create table uniq (id serial primary key, name text unique);
  create table picky (id serial primary key, name text);
  ${trigger(
    'pick',
    'before insert on picky',
    `${Object.entries(failures)
      .map(([name, statement]) => `if new.name = '${name}' then ${statement}; end if;`)
      .join('')} return new`,
  )}
  create table later (id serial primary key, name text);
  create function refuse() returns trigger language plpgsql as $$ begin raise exception 'Unbalanced: %', new.name; end $$;
  create constraint trigger refuse after insert on later initially deferred for each row execute function refuse()`;

@RemotingService('Sql')
class Sql {
  @Remote(z.string())
  async cast({ db }, text: string) {
    return db.sql`select ${text}::text::int`;
  }

  @Remote()
  async raise({ db }) {
    await db.sql`do $$ begin raise exception 'SECRET'; end $$`;
  }

  @Remote()
  async caught({ db }) {
    return db.transaction(() => db.sql`select 1 / 0`).catch(({ code }) => code);
  }

  @Remote()
  async misspelt({ db }) {
    await db.sql`select from no_such_table`;
  }
}

const entities = Object.values(types);
const settings = { modules: [entities, Sql], destinations: { Sql: { source: 'Sql', constraint: 'public' } } };
const gateway = await startGateway(t, { sql, ...settings });
const client = gateway.connect({ entities, retryFor: 0 });

function failedInsert(type, rows: object[], through = client) {
  const ctx = through.context();
  for (const values of rows) ctx.create(type, values);
  return failureOf(ctx.save());
}

await t.test('a value that its type cannot read', async (t) => {
  for (const [at, type] of typed.entries()) {
    const values = { [`v${at}`]: badInput[type] };
    for (const rows of [[values], [{}, values]])
      t.equal(
        (await failedInsert(types.values, rows)).code,
        'VALIDATION_FAILED',
        `${type}, in a save of ${rows.length}`,
      );
    t.equal(
      (
        await failureOf(
          client
            .context()
            .query(types.values)
            .where(values as never)
            .toArray(),
        )
      ).code,
      'BAD_REQUEST',
      type,
    );
  }
});

await t.test('a value that is too large for an index', async (t) => {
  for (const length of [2000, 20_000]) {
    const error = await failedInsert(types.unique, [{ name: randomBytes(length).toString('hex') }]);
    t.match(error, { code: 'VALIDATION_FAILED', field: 'name', message: /too large/ });
  }
});

await t.test('a trigger that refuses the data, or fails on it', async (t) => {
  for (const name of Object.keys(failures))
    t.equal((await failedInsert(types.picky, [{ name }])).code, 'CONSTRAINT_VIOLATED', name);
  t.match(await failedInsert(types.picky, [{ name: 'own' }]), { message: /Not today/ });
  t.match(await failedInsert(types.picky, [{ name: 'check' }]), { message: /Too late/ });
});

await t.test('a deferred trigger, whose words only a caller who reads the whole table gets', async (t) => {
  const refusal = { code: 'CONSTRAINT_VIOLATED', entity: 'later' };
  t.match(await failedInsert(types.later, [{ name: 'x' }]), { ...refusal, message: /Unbalanced: x/ });
  const rules = { later: { read: 'public', write: 'public', rows: { where: { name: 'x' } } } };
  const narrow = await startGateway(t, { db: gateway.database, ...settings, entities: rules });
  const error = await failedInsert(types.later, [{ name: 'x' }], narrow.connect({ entities }));
  t.match(error, { ...refusal, message: /the change to later\.$/ });
});

await t.test("a service's own SQL", async (t) => {
  const service = client.service<Sql>('Sql');
  t.equal((await failureOf(service.cast('x'))).code, 'VALIDATION_FAILED');
  t.match(await failureOf(service.raise()), { code: 'CONSTRAINT_VIOLATED', message: /^The database refused this\.$/ });
  t.equal(await service.caught(), '22012', "its code sees PostgreSQL's error");
  t.equal((await failureOf(service.misspelt())).code, 'INTERNAL', 'a fault of the program');
});

await t.test('a server that has turned read-only', async (t) => {
  const name = new URL(gateway.database.url).pathname.slice(1);
  await gateway.query(`alter database ${name} set default_transaction_read_only = on;
    select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()`);
  await gateway.connect({ entities }).context().query(types.unique).count();
  t.match(await failedInsert(types.unique, [{ name: 'x' }]), { code: 'UNAVAILABLE', message: /read-only/ });
});
