// A table whose policy and audit trigger know the user only from `database.claims`.
import { Remote, RemotingService, Transactional } from '../../server/index.js';
import { watch } from '../live/support.js';
import { failureOf, startGateway } from './gateway.js';

export const claimsSql = (role: string) => `
  create table docs (id serial primary key, tenant int not null, title text not null, changed_by text);
  insert into docs (tenant, title) values (1, 'ours'), (2, 'theirs');
  alter table docs enable row level security;
  alter table docs force row level security;
  create policy own on docs using (tenant = nullif(current_setting('app.tenant', true), '')::int);
  create function sign() returns trigger language plpgsql as $$ begin
    new.changed_by = current_setting('request.jwt.claims')::json ->> 'name'; return new; end $$;
  create trigger sign before insert or update on docs for each row execute function sign();
  grant all on docs, docs_id_seq to ${role};`;

@RemotingService('Who')
class Who {
  @Remote()
  async raw({ db }) {
    return (await db.sql`select current_setting('app.name') as name, current_setting('app.tenant') as tenant`)[0];
  }

  @Remote()
  strict({ db }) {
    return db.transaction(async () => {
      await db.sql`set transaction isolation level serializable`;
      return db.unrestricted().query('Doc').count();
    });
  }

  @Remote()
  @Transactional()
  async afterFailure(call) {
    await call.db.transaction(() => call.db.sql`select 1 / 0`).catch(() => {});
    return this.raw(call);
  }
}

const awkward = `O'Neil \\'; reset all; --`;
const users = {
  one: { id: 1, roles: [], tenant: 1, name: awkward },
  two: { id: 2, roles: [], tenant: 2, name: 'Two' },
};

/** `db` is reached as a role that the policy binds. */
export async function passesClaims(t, db, database = {}) {
  const { connect } = await startGateway(t, {
    db,
    modules: [Who],
    database: {
      introspect: true,
      claims: { 'app.tenant': '$user.tenant', 'app.name': '$user.name', 'request.jwt.claims': '$user' },
      ...database,
    },
    security: { login: { module: { authenticate: (name) => users[name] } } },
    destinations: { who: { source: 'Who', constraint: 'public' } },
  });
  const [one, two, nobody] = [connect(), connect(), connect()];
  await one.login('one', 'x');
  await two.login('two', 'x');
  const titles = async (client) =>
    (await client.context().query('Doc').orderBy('id').toArray()).map(({ title }) => title);
  const turns = Array.from({ length: 10 }, () => [one, two, nobody]).flat();
  t.same(await Promise.all(turns.map(titles)), Array.from({ length: 10 }, () => [['ours'], ['theirs'], []]).flat());

  const raw = (client, method = 'raw') => client.service('who')[method]();
  t.same(
    [await raw(one), await raw(nobody)],
    [
      { name: awkward, tenant: '1' },
      { name: '', tenant: '' },
    ],
  );
  t.equal(await raw(one, 'strict'), 1, 'a method can still choose its isolation level');
  t.same(await raw(two, 'afterFailure'), { name: 'Two', tenant: '2' });

  const watched = [one, two].map((client) => watch(t, client.context().query('Doc').orderBy('id')));
  await watched[0]!.shows(['ours']);
  await watched[1]!.shows(['theirs'], 'a live result is not shared between claims');
  const ctx = one.context();
  const doc = ctx.create('Doc', { tenant: 1, title: 'new' });
  await ctx.save();
  t.equal(doc.changedBy, awkward, 'a trigger knows the user');
  await watched[0]!.shows(['ours', 'new']);
  for (const { stop } of watched) stop();
  doc.tenant = 2;
  t.equal((await failureOf(ctx.save())).code, 'FORBIDDEN');
}
