// Database policies, claims, triggers, exact JSON and grants in one app: under a row rule and a hook, watched live by a
// second user, and with the reply to each save lost once.
import t from 'tap';
import { permissions } from '../../client/index.js';
import { watch } from '../live/support.js';
import { failureOf } from '../support/gateway.js';
import { startLossyProxy } from '../support/lossy-proxy.js';
import { entityOf, startNarrowGateway, trigger, VERSION } from './narrow-role.js';

const nullable = { nullable: true };
const types = {
  docs: entityOf('docs', {
    ...VERSION,
    orgId: ['int4'],
    authorId: ['int4'],
    meta: ['jsonb', nullable],
    signer: ['text', nullable],
  }),
  members: entityOf('members', { userId: ['int4'], orgId: ['int4'] }),
};
const sql = `
  create table members (id serial primary key, name text, user_id int, org_id int);
  insert into members (user_id, org_id) values (1, 1), (2, 1);
  create table docs (id serial primary key, name text, version int not null default 1, org_id int, author_id int, meta jsonb,
    signer text, deleted bool not null default false);
  insert into docs (name, org_id, author_id, meta) values
    ('open', 1, 1, '{"ref": 812345678901234567, "seen": 1}'), ('posted', 1, 1, null), ('foreign', 2, 1, null);
  alter table docs enable row level security;
  create policy see on docs for select using (not deleted);
  create policy make on docs for insert with check (true);
  create policy edit on docs for update using (name <> 'posted');
  create policy erase on docs for delete using (true);
  ${trigger('sign', 'before insert or update on docs', `new.signer = current_setting('caller.id', true); return new`)}
  ${trigger('mark', 'before delete on docs', 'update docs set deleted = true where id = old.id; return null')}
  grant all on docs, members, docs_id_seq to app`;

const committed: string[] = [];
const gateway = await startNarrowGateway(t, sql, types, {
  hooks: { afterCommit: (_call, { name }, kind) => committed.push(`${kind} ${name}`) },
  database: { claims: { 'caller.id': '$user.id' } },
  security: {
    login: { module: { authenticate: (name) => ({ id: Number(name), roles: [] }) } },
    memberships: { org: { entity: 'members', user: 'userId', of: 'orgId' } },
  },
  entities: {
    docs: {
      read: 'authenticated',
      rows: { where: { orgId: { in: '$member.org' } } },
      write: { where: { authorId: '$user.id' } },
      set: { authorId: '$user.id' },
    },
  },
} as never);

let losesNext = false;
let lost = 0;
const url = await startLossyProxy(t, (body) => {
  const loses = losesNext && body.includes('save');
  if (loses) [losesNext, lost] = [false, lost + 1];
  return { target: gateway.url, fate: loses ? 'drop reply' : 'pass' };
});
const entities = Object.values(types);
const [author, colleague] = [gateway.connect({ entities, url, fetch }), gateway.connect({ entities })];
await author.login('1', 'x');
await colleague.login('2', 'x');

await t.test('each save is applied once, and a colleague sees it', async (t) => {
  const ctx = author.context();
  const save = () => ((losesNext = true), ctx.save());
  const theirs = colleague.context();
  const watched = watch(t, theirs.query(types.docs).orderBy('id'), ({ name, signer }) => `${name} ${signer}`);
  await watched.shows(['open null', 'posted null']);
  const [open, posted] = await ctx.query(types.docs).orderBy('id').toArray();

  open.meta.seen++;
  const made = ctx.create(types.docs, { name: 'new', orgId: 1 });
  await save();
  t.match(
    [open, made],
    [
      { version: 2, signer: '1' },
      { authorId: 1, signer: '1' },
    ],
  );
  t.same(await gateway.query('select meta::text from docs where id = 1'), [
    { meta: '{"ref": 812345678901234567, "seen": 2}' },
  ]);
  await watched.shows(['open 1', 'posted null', 'new 1']);
  t.same([(await permissions(ctx, open)).update, (await permissions(theirs, watched.items[0]!)).update], [true, false]);

  ctx.remove(made);
  await save();
  t.same(await gateway.query('select name from docs where deleted'), [{ name: 'new' }], 'a soft delete');
  await watched.shows(['open 1', 'posted null']);

  posted.name = 'changed';
  t.match(await failureOf(save()), { code: 'FORBIDDEN', message: /a policy/ });
  t.same([lost, committed.toSorted()], [3, ['delete new', 'insert new', 'update open']]);
  watched.stop();
});
