import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { pruneExpired, tokenTables } from '../../server/auth/prune-expired.js';
import { TierwireError } from '../../shared/index.js';
import { failureOf } from '../support/gateway.js';
import { startLossyProxy } from '../support/lossy-proxy.js';
import { gate, password, startAccounts } from './accounts-app.js';

t.setTimeout(180_000);

const { users, plain, atomic, signIn, query, logs, connect, url, rpc, register, runtime } = await startAccounts(t);
const issued: string[] = [];
const issue = async (purpose, options?) => {
  issued.push(await atomic((call) => call.tokens.issue(purpose, options)));
  return issued.at(-1)!;
};
const redeem = (purpose, token) => atomic((call) => call.tokens.redeem(purpose, token));
const codeOf = (work: Promise<unknown>) =>
  work.then(
    () => 'ok',
    (error) => error.code,
  );

t.test('a token works once, for its purpose, until it expires', async (t) => {
  const data = { orgId: 3, email: "o'neil@example.com" };
  const token = await issue('invitation', { data });
  t.equal(await codeOf(redeem('other', token)), 'NOT_FOUND');
  t.equal(await codeOf(users.resetPassword(token, password)), 'NOT_FOUND');
  t.same(await plain((call) => call.tokens.peek('invitation', token)), data);
  t.same(await redeem('invitation', token), data);
  for (const bad of [token, '', 'x\0', 5, null]) t.equal(await codeOf(redeem('invitation', bad)), 'NOT_FOUND');

  const brief = await issue('invitation', { lifetime: 1 });
  await sleep(5);
  t.equal(await codeOf(redeem('invitation', brief)), 'NOT_FOUND');
  const lasting = await issue('invitation');
  await pruneExpired(runtime.pool, tokenTables);
  t.equal((await query('select from tierwire.tokens')).length, 1);
  t.equal(await redeem('invitation', lasting), null);
});

t.test('a subject has one token, which can be revoked', async (t) => {
  const [first, second] = [await issue('a', { subject: 7 }), await issue('a', { subject: 7, data: 2 })];
  const other = await issue('b', { subject: 7 });
  t.equal(await codeOf(redeem('a', first)), 'NOT_FOUND');
  t.equal(await plain((call) => call.tokens.peek('a', second)), 2);
  await plain((call) => call.tokens.revoke('a', 7));
  t.same([await codeOf(redeem('a', second)), await codeOf(redeem('b', other))], ['NOT_FOUND', 'ok']);
});

t.test('bad options are named', async (t) => {
  t.match(await failureOf(issue('$reset')), { field: 'purpose' });
  for (const [field, value] of [
    ['lifetime', 'soon'],
    ['lifetime', -1],
    ['data', new Date()],
    ['subject', ''],
  ] as const)
    t.match(await failureOf(issue('a', { [field]: value })), { code: 'VALIDATION_FAILED', field });
});

t.test('of two calls that race, the second gets the token only if the first rolls back', async (t) => {
  for (const commits of [true, false]) {
    const token = await issue('race');
    const [taken, end] = [gate(), gate()];
    const first = codeOf(
      atomic(async (call) => {
        await call.tokens.redeem('race', token);
        taken.open();
        await end.opened;
        if (!commits) throw new TierwireError('BAD_REQUEST', 'No.');
      }),
    );
    await taken.opened;
    const second = codeOf(redeem('race', token));
    const waiting = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
    while (!(await query(waiting)).length) await sleep(10);
    end.open();
    t.same([await first, await second], commits ? ['ok', 'NOT_FOUND'] : ['BAD_REQUEST', 'ok']);
  }
});

t.test('a reset works once, ends the logins and changes nothing else', async (t) => {
  const ada = await users.add({ name: 'ada', password, roles: ['clerk'], claims: { desk: 1 } });
  const client = await signIn('ada');
  t.equal(await users.issueResetToken('nobody'), undefined);
  const [replaced, token] = [(await users.issueResetToken('ADA'))!, (await users.issueResetToken(ada.id))!];
  t.equal(await codeOf(users.resetPassword(replaced, 'new password')), 'NOT_FOUND');
  t.equal(await codeOf(redeem('invitation', token)), 'NOT_FOUND');
  t.match(await failureOf(users.resetPassword(token, 'short')), { field: 'password' });
  t.match(await client.currentUser(), { name: 'ada' });

  const choices = ['new password 0', 'new password 1'];
  const outcomes = await Promise.all(
    choices.map((choice) => codeOf(atomic((call) => call.users.resetPassword(token, choice)))),
  );
  t.same(outcomes.toSorted(), ['NOT_FOUND', 'ok']);
  t.equal(await codeOf(client.currentUser()), 'UNAUTHENTICATED');
  await signIn('ada', choices[outcomes.indexOf('ok')]);
  t.strictSame(await users.find('ada'), ada);

  const outdated = (await users.issueResetToken('ada'))!;
  await users.setPassword('ada', password);
  t.equal(await codeOf(users.resetPassword(outdated, 'new password')), 'NOT_FOUND');
});

t.test('a resend gets a token that works, and either one spends both', async (t) => {
  let lost = false;
  const proxy = await startLossyProxy(t, (body) => ({
    target: url,
    fate: body.includes('atomic') && !lost && (lost = true) ? 'drop reply' : 'pass',
  }));
  const mailed: string[] = [];
  const invite = async (call) => {
    mailed.push(await call.tokens.issue('resent', { data: 1 }));
    return { link: `https://example.com/é#${mailed[0]}`, token: mailed[0] };
  };
  const { link, token } = await atomic(invite, { client: connect({ url: proxy }) });
  issued.push(token, ...mailed);
  t.equal(mailed.length, 1);
  t.not(token, mailed[0]);
  t.equal(link, `https://example.com/é#${String(token)}`);
  t.equal(await plain((call) => call.tokens.peek('resent', mailed[0])), 1);
  t.equal(await redeem('resent', token), 1);
  t.equal(await codeOf(redeem('resent', mailed[0])), 'NOT_FOUND');
});

t.test('arguments with a password are hashed slowly, and a returned password is not kept', async (t) => {
  const keyed = (name) => ({ 'idempotency-key': `${Date.now()}.${name}` });
  const digestOf = async (key) =>
    (await query(`select digest from tierwire.receipts where id = '${key['idempotency-key']}'`))[0].digest.toString();
  const [first, second, third] = ['signing-up', 'returning', 'ignoring'].map(keyed);

  const signUp = register(async (call, value) => (await call.users.add({ name: 'bob', password: value })).id);
  const answer = await rpc('work/atomic', [signUp, password], first);
  t.match(await digestOf(first), /^scrypt\$/);
  t.same(await rpc('work/atomic', [signUp, password], first), { status: 200, result: answer.result });
  t.equal((await rpc('work/atomic', [signUp, 'another one'], first)).status, 400);
  await rpc('work/ignore', [password], third);
  t.match(await digestOf(third), /^scrypt\$/);

  const generate = register((call) => call.users.setPassword('bob', 'made up here').then(() => 'made up here'));
  t.equal((await rpc('work/atomic', [generate, null], second)).result, 'made up here');
  t.match(await rpc('work/atomic', [generate, null], second), { status: 409, error: { code: 'ALREADY_APPLIED' } });
});

t.test("no secret is in the gateway's tables or its log", async (t) => {
  const tables = await query(`select tablename from pg_tables where schemaname = 'tierwire'`);
  let text = JSON.stringify(logs);
  for (const { tablename } of tables)
    text += JSON.stringify(await query(`select t::text from tierwire.${tablename} t`));
  const isKept = (secret) => text.includes(secret) || text.includes(Buffer.from(secret).toString('hex'));
  t.ok(isKept('https://example.com/'), 'the search reads receipts');
  t.same([...issued, password, 'made up here', 'new password'].filter(isKept), []);
});
