import t from 'tap';
import { type Desk, gatedNetwork, Note, startDesk } from './support.js';

const { connect, query } = await startDesk(t, {
  entities: { Note: { read: 'authenticated', write: 'authenticated' } },
});
const signers = async (body: string) =>
  (await query('select tag from notes where body = $1', [body])).map(({ tag }) => tag);

async function signedIn(options = {}) {
  const network = gatedNetwork();
  const client = connect({ entities: [Note], fetch: network.fetch, ...options });
  await client.login('ada', 'any');
  return { client, network, ctx: client.context() };
}

t.test('a transactional call is not sent again in the name of the next user', async (t) => {
  const { client, network } = await signedIn();
  const held = network.hold('request', 'resent');
  const outcome = client
    .service<Desk>('desk')
    .sign('resent')
    .catch((error) => error.code);
  const release = await held;
  await client.login('bob', 'any');
  release('lost');
  t.equal(await outcome, 'OUTCOME_UNKNOWN');
  t.same(await signers('resent'), []);
});

t.test('an entity of the user before cannot join the next one, though one that was cleared can', async (t) => {
  const { client, ctx } = await signedIn();
  const note = (await ctx.find(Note, 1))!;
  ctx.clear();
  t.equal(ctx.entry(ctx.add(note)).state, 'unchanged');
  note.body = 'left behind';
  await client.login('bob', 'any');
  await t.rejects(ctx.save(note), { code: 'BAD_REQUEST', message: /user/ });
  t.same(await signers('left behind'), []);
});

t.test('calls keep their user while a login is under way', async (t) => {
  const { client } = await signedIn();
  await Promise.all([client.service<Desk>('desk').sign('meanwhile'), client.login('bob', 'any')]);
  t.same(await signers('meanwhile'), ['ada']);
});

t.test('a slow logout does not undo the login after it', async (t) => {
  const { client, network } = await signedIn();
  const held = network.hold('request', 'logout');
  const left = client.logout();
  const release = await held;
  const both = Promise.all([left, client.login('bob', 'any')]);
  // Long enough for a login that does not wait its turn to finish.
  for (let turn = 0; turn < 3; turn++) await connect().login('bob', 'any');
  release('lost');
  await both;
  t.equal((await client.currentUser())?.name, 'bob');
});

t.test('a late answer to currentUser does not bring back the user before', async (t) => {
  const { client, network, ctx } = await signedIn();
  const held = network.hold('reply', 'user');
  const asked = client.currentUser();
  const release = await held;
  await client.login('bob', 'any');
  ctx.create(Note, { body: 'of bob' });
  release();
  t.same([(await asked)?.name, client.user?.name, ctx.hasChanges], ['bob', 'bob', true]);
});

t.test('a model that was fetched before a login is not kept after it', async (t) => {
  const network = gatedNetwork();
  const client = connect({ fetch: network.fetch });
  const held = network.hold('reply', 'describe');
  const found = client.context().find('Note', 1);
  const release = await held;
  await client.login('ada', 'any');
  release();
  t.has(await found, { id: 1 });
});

t.test('a login over a cookie from an earlier page keeps edits for the same user only', async (t) => {
  let cookie = '';
  const browser: typeof fetch = async (url, init) => {
    const response = await fetch(url, { ...init, headers: { ...init!.headers, cookie } });
    cookie = response.headers.get('set-cookie')?.split(';')[0] ?? cookie;
    return response;
  };
  const page = () => connect({ entities: [Note], cookie: true, fetch: browser });
  await page().login('ada', 'any');
  for (const name of ['ada', 'bob']) {
    const client = page();
    const ctx = client.context();
    (await ctx.find(Note, 1))!.body = 'of ada';
    await client.login(name, 'any');
    t.equal(ctx.hasChanges, name === 'ada', name);
  }
});
