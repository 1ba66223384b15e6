import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { from, outcome, password, peer, twoNodes } from './support.js';

const tally = (codes: string[], code: string) => codes.filter((other) => other === code).length;
const module = { authenticate: (name: string, given: string) => (given === password ? { id: name, roles: [] } : null) };

await t.test('parallel guesses on two nodes get exactly the allowance of a name', async (t) => {
  const { a, b, query } = await twoNodes(t, { login: { module }, throttle: { perName: 5 } });
  const guesses = Array.from({ length: 60 }, (_, n) =>
    outcome(() => (n % 2 ? a : b).login(n % 3 ? 'ada' : ' ADA', `guess ${n}`, from(`192.0.2.${n}`))),
  );
  const codes = await Promise.all(guesses);
  t.strictSame([tally(codes, 'UNAUTHENTICATED'), tally(codes, 'RATE_LIMITED')], [5, 55]);
  await query(`update tierwire.login_attempts set expires_at = now() + interval '1 hour'`);
  const { code, details } = await a.login('ada', password, peer).catch((error) => error);
  t.strictSame([code, Math.round(details.retryAfter / 3_600_000)], ['RATE_LIMITED', 1], 'in milliseconds');
  t.equal(await outcome(() => a.login('bob', password, peer)), 'ok');
  await query('update tierwire.login_attempts set expires_at = now()');
  t.equal(await outcome(() => a.login('ada', password, peer)), 'ok');
});

await t.test('an address, or an IPv6 /64, has an allowance across names', async (t) => {
  const { a, b, query } = await twoNodes(t, { login: { module }, throttle: { perAddress: 4 } });
  const codes = await Promise.all(
    Array.from({ length: 30 }, (_, n) =>
      outcome(() => (n % 2 ? a : b).login(`user${n}`, 'guess', from(`2001:db8::${n}`))),
    ),
  );
  t.strictSame([tally(codes, 'UNAUTHENTICATED'), tally(codes, 'RATE_LIMITED')], [4, 26]);
  t.equal((await query('select from tierwire.login_attempts')).length, 5, 'a blocked address adds no rows');
  t.equal(await outcome(() => a.login('ada', password, from('2001:db8:0:1::1'))), 'ok');
});

await t.test('right passwords neither use up nor renew the allowance', async (t) => {
  const { a } = await twoNodes(t, { login: { module }, throttle: { perName: 2 } });
  const codes = [];
  for (const guess of [password, password, password, 'one', password, 'two', password])
    codes.push(await outcome(() => a.login('ada', guess, peer)));
  t.strictSame(codes, ['ok', 'ok', 'ok', 'UNAUTHENTICATED', 'ok', 'UNAUTHENTICATED', 'RATE_LIMITED']);
});

await t.test('a blocked guesser learns nothing from remembered Basic credentials', async (t) => {
  const { a, users } = await twoNodes(t, { login: 'builtin', throttle: { perName: 1 } });
  await users.add({ name: 'ada', password });
  const office = from('192.0.2.200');
  await a.verifyBasic('ada', password, office);
  await a.verifyBasic('ada', password, peer);
  t.equal(await outcome(() => a.verifyBasic('ada', 'guess', peer)), 'UNAUTHENTICATED');
  t.equal(await outcome(() => a.verifyBasic('ada', password, peer)), 'RATE_LIMITED');
  t.equal(await outcome(() => a.verifyBasic('ada', password, office)), 'ok', 'a script elsewhere keeps running');
  await users.setPassword('ada', 'another password');
  t.equal(await outcome(() => a.login('ada', 'another password', peer)), 'ok', 'a new password lifts the block');
});

await t.test('machines that share an account and sign in at once are not taken for a guesser', async (t) => {
  const slow = { authenticate: (name: string, given: string) => sleep(30, module.authenticate(name, given)) };
  const { a, b } = await twoNodes(t, { login: { module: slow } });
  const logins = Array.from({ length: 40 }, (_, n) =>
    outcome(() => (n % 2 ? a : b).login('kiosk', password, from(`192.0.2.${n}`))),
  );
  t.equal(tally(await Promise.all(logins), 'ok'), 40);
});
