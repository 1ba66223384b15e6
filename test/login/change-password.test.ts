import t from 'tap';
import { failureOf } from '../support/gateway.js';
import { startLossyProxy } from '../support/lossy-proxy.js';
import { password, startAccounts } from './accounts-app.js';

t.setTimeout(180_000);

const { users, signIn, connect, rpc, logs, url } = await startAccounts(t, {
  security: { login: 'builtin', throttle: { perName: 3 } },
});
const next = 'battery staple';
const basic = (name, given) => ({ authorization: `Basic ${btoa(`${name}:${given}`)}` });

t.test('this login goes on, and the others end', async (t) => {
  await users.add({ name: 'ada', password });
  const [own, other] = [await signIn('ada', password, { channel: 'socket' }), await signIn('ada')];
  const reset = (await users.issueResetToken('ada'))!;
  t.match(await failureOf(own.changePassword(password, 'short')), { code: 'VALIDATION_FAILED', field: 'password' });
  t.equal((await failureOf(connect().changePassword(password, next))).code, 'UNAUTHENTICATED');
  await own.changePassword(password, next);
  t.match(await own.currentUser(), { name: 'ada' });
  t.equal((await failureOf(other.currentUser())).code, 'UNAUTHENTICATED');
  t.equal((await failureOf(users.resetPassword(reset, password))).code, 'NOT_FOUND');
  t.equal((await failureOf(signIn('ada'))).code, 'UNAUTHENTICATED');
});

t.test('it works in JSON, with Basic', async (t) => {
  t.equal((await rpc('$auth/changePassword', [next], basic('ada', next))).status, 400);
  t.same(await rpc('$auth/changePassword', [next, password], basic('ada', next)), { status: 200, result: null });
  t.equal((await rpc('$auth/user', [], basic('ada', next))).status, 401);
  t.equal((await rpc('$auth/user', [], basic('ada', password))).status, 200);
});

t.test('of two changes at once, one holds, with its login', async (t) => {
  await users.add({ name: 'bob', password });
  const clients = [await signIn('bob'), await signIn('bob')];
  const outcomes = await Promise.allSettled(clients.map((client, at) => client.changePassword(password, next + at)));
  t.same(outcomes.map(({ status }) => status).toSorted(), ['fulfilled', 'rejected']);
  const winner = outcomes.findIndex(({ status }) => status === 'fulfilled');
  t.match(await clients[winner]!.currentUser(), { name: 'bob' });
  await signIn('bob', next + winner);
});

t.test('a lost reply is not resent, and guesses are counted', async (t) => {
  await users.add({ name: 'eve', password });
  const proxy = await startLossyProxy(t, (body) => ({
    target: url,
    fate: body.includes(password) && body.includes(next) ? 'drop reply' : 'pass',
  }));
  const client = await signIn('eve', password, { url: proxy });
  t.equal((await failureOf(client.changePassword(password, next))).code, 'OUTCOME_UNKNOWN');
  for (const guess of ['one', 'two', 'three'])
    t.match(await failureOf(client.changePassword(guess, 'whatever it is')), {
      code: 'VALIDATION_FAILED',
      field: 'currentPassword',
    });
  t.equal((await failureOf(client.changePassword(next, 'whatever it is'))).code, 'RATE_LIMITED');
  t.match(await client.currentUser(), { name: 'eve' });
  t.notMatch(JSON.stringify(logs), /correct horse|battery staple|whatever it is/);
});
