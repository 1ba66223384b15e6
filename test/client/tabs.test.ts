import t from 'tap';
import { until } from '../rich/support.js';
import { openBrowser, skipWithoutBrowser } from '../support/browser.js';
import { startDesk } from '../tracking/support.js';
import { startSite } from './site.js';

t.setTimeout(180_000);

await t.test('tabs that share a cookie', { skip: skipWithoutBrowser, timeout: 180_000 }, async (t) => {
  const { url, query } = await startDesk(t, { entities: { Note: { read: 'authenticated', write: 'authenticated' } } });
  const site = await startSite(t, url);
  const browser = await openBrowser(t);
  const signers = async (body: string) =>
    (await query('select tag from notes where body = $1', [body])).map(({ tag }) => tag);

  /** Opens tabs of one browser profile. In each, `client` and `ctx` are globals, and `outcome` gives a failure's code. */
  async function profile(t, { storage = true, address = site.url, ...settings } = {}) {
    const context = await browser.newContext(settings);
    t.teardown(() => context.close());
    if (!storage)
      await context.addInitScript(
        `Object.defineProperty(window, 'localStorage', { get() { throw new Error('Blocked') } })`,
      );
    const open = async (options = '{ cookie: true }') => {
      const page = await context.newPage();
      await page.goto(address);
      await page.evaluate(`
        client = sdk.connect({ url: '/', retryFor: 0, ...${options} });
        ctx = client.context();
        outcome = (work) => work.then(() => 'done', (error) => error.code);
        sign = (body) => outcome(client.service('desk').sign(body));
        undefined`);
      const run = (code: string) => page.evaluate(`(async () => { ${code} })()`);
      return Object.assign(run, { page, until: (code: string) => until(() => run(`return ${code}`)) });
    };
    return Object.assign(open, { context });
  }
  const edit = (body: string) => `note = await ctx.find('Note', 1); note.body = '${body}';`;
  const withClasses = (options = '') => `{ entities: [Object.assign(class {}, { [Symbol.for('tierwire.mapping')]:
    { name: 'Note', fields: { id: { type: 'int4', key: true, generated: true }, body: { type: 'text' } } } })], ${options} }`;
  const changeToBob = `await client.logout(); await client.login('bob', 'any');`;

  for (const options of ['{ cookie: true }', `{ channel: 'socket' }`]) {
    await t.test(`${options}: a replaced login is noticed with no request, and the tab stays signed out`, async (t) => {
      const open = await profile(t);
      const other = await open();
      await other(`await client.login('ada', 'any')`);
      const tab = await open(options);
      await tab(
        `${edit('of ada')} shown = []; sdk.live(ctx.query('Note'), (notes) => (shown = notes), { onError() {} });`,
      );
      await tab.until('shown.length');
      await other(changeToBob);
      await tab.until('!ctx.hasChanges && !shown.length');
      t.equal(await tab(`return outcome(ctx.save(note))`), 'BAD_REQUEST');
      t.same(await tab(`return (await client.describe()).entities`), [], 'it is shown what nobody is');
      await tab(`await sign(\`after ${options}\`)`);
      t.same(await signers(`after ${options}`), ['nobody']);
      t.notOk(site.saw('of ada'));

      await tab(`await client.logout()`);
      t.equal(await other(`return (await client.currentUser())?.name`), 'bob', 'its logout is not that of bob');
      t.equal(await tab(`return (await client.currentUser())?.name`), 'bob', 'it takes on bob when it asks');
      await tab(`await sign(\`asked ${options}\`)`);
      t.same(await signers(`asked ${options}`), ['bob']);
    });
  }

  await t.test('a tab that slept through the event looks before it sends', async (t) => {
    const open = await profile(t);
    await open.context.addInitScript(`addEventListener('storage', (event) => event.stopImmediatePropagation())`);
    const [tab, other] = [await open(), await open()];
    await tab(`await client.login('ada', 'any'); ${edit('asleep')}`);
    await other(`await client.currentUser(); ${changeToBob}`);
    await tab.until(`Object.values(localStorage).join().endsWith(' 2')`);
    t.same(await tab(`return [await outcome(ctx.save()), client.user, ctx.hasChanges]`), ['CANCELLED', null, false]);
    t.notOk(site.saw('asleep'));
  });

  await t.test('a logout elsewhere clears the tab, and the same user signing in again revives it', async (t) => {
    const open = await profile(t);
    const [tab, other] = [await open(), await open()];
    await tab(`await client.login('ada', 'any'); ${edit('ended')} heard = 0; client.subscribe(() => heard++);`);
    await other(`await client.logout()`);
    await tab.until('heard && !client.user && !ctx.hasChanges');
    await tab('heard = 0');
    await other(`await client.login('ada', 'any')`);
    await tab.until('heard');
    await tab(`await sign('revived')`);
    t.same(await signers('revived'), ['ada']);
  });

  await t.test('without storage the gateway refuses, also for a tab that never asked who it is', async (t) => {
    const open = await profile(t, { storage: false });
    const other = await open();
    await other(`await client.login('ada', 'any')`);
    const [saving, calling] = [await open(), await open()];
    await saving(edit('unnoticed'));
    await calling(edit('unnoticed'));
    await other(changeToBob);
    t.same(await saving(`return [await outcome(ctx.save()), ctx.hasChanges]`), ['UNAUTHENTICATED', false]);
    t.same(await calling(`return [await sign('unnoticed'), ctx.hasChanges]`), ['UNAUTHENTICATED', false]);
    t.same(await signers('unnoticed'), []);
  });

  await t.test('a login that runs out keeps the edits for its user, and public calls go on', async (t) => {
    const open = await profile(t);
    const [tab, other] = [await open(), await open()];
    await tab(`await client.login('ada', 'any'); ${edit('kept')}`);
    await open.context.clearCookies();
    t.same(await tab(`return [await sign('lapsed'), await sign('public'), ctx.hasChanges]`), [
      'UNAUTHENTICATED',
      'done',
      true,
    ]);
    t.same([await signers('lapsed'), await signers('public')], [[], ['nobody']]);
    await other(`await client.login('ada', 'any')`);
    t.equal(await tab(`return outcome(ctx.save())`), 'done');
    t.equal((await signers('kept')).length, 1);
  });

  await t.test('drafts pass to a login elsewhere only if nobody was signed in', async (t) => {
    const open = await profile(t);
    const other = await open();
    await other(`await client.login('ada', 'any')`);
    const ofAda = await open(withClasses('cookie: true'));
    await ofAda(`ctx.create('Note', { body: 'draft of ada' })`);
    await open.context.clearCookies();
    const ofNobody = await open(withClasses('cookie: true'));
    await ofNobody(`await client.describe(); ctx.create('Note', { body: 'draft of nobody' })`);
    await other(`await client.login('bob', 'any')`);
    await ofAda.until('!ctx.hasChanges');
    await ofNobody.until(`Object.values(localStorage).join().endsWith(' 2')`);
    t.equal(await ofNobody('return outcome(ctx.save())'), 'done');
    t.equal((await signers('draft of nobody')).length, 1);
  });

  await t.test('a token function that comes to give the token of another user', async (t) => {
    const open = await profile(t);
    const other = await open('{}');
    const store = (name: string) =>
      other(`await client.login('${name}', 'any'); localStorage.token = client.token; return client.token`);
    await store('ada');
    const tab = await open('{ token: () => localStorage.token }');
    await tab(edit('by token'));
    await tab.until(`localStorage.token === '${await store('bob')}'`);
    t.same(await tab(`return [await outcome(ctx.save()), ctx.hasChanges]`), ['UNAUTHENTICATED', false]);
    t.same(await signers('by token'), []);
  });

  for (const storage of [true, false]) {
    await t.test(`a queue waits for its own user, ${storage ? 'with' : 'without'} localStorage`, async (t) => {
      const open = await profile(t, { storage });
      const body = `queued ${storage}`;
      const keep = `offline = sdk.keepOffline(ctx, { store: sdk.indexedDbStore(), onError() {} }); await offline.flush();`;
      const other = await open();
      await other(`await client.login('ada', 'any')`);
      const tab = await open();
      await tab(keep);
      await tab.page.route('**/gateway', (route) => route.abort());
      await tab(`ctx.create('Note', { body: '${body}' }); await outcome(ctx.save()); await offline.flush();`);
      t.equal(await tab('return offline.state.queued'), 1);
      await other(changeToBob);
      await tab.page.unroute('**/gateway');
      await tab(`await outcome(offline.replay())`);
      await tab.until('!ctx.hasChanges && !offline.state.queued');
      await tab(`await client.currentUser(); await offline.replay();`);
      t.same(await signers(body), [], 'bob does not send it');
      await tab(`await client.login('ada', 'any'); await offline.replay();`);
      await until(async () => (await signers(body)).length);
      t.equal((await signers(body)).length, 1);
    });
  }

  await t.test("work that was restored offline does not go with another user's cookie", async (t) => {
    const open = await profile(t, { storage: false });
    const keep = `offline = sdk.keepOffline(ctx, { store: sdk.indexedDbStore(), user: 1, onError() {} }); await offline.flush();`;
    const first = await open(withClasses('cookie: true'));
    await first(
      `await client.login('ada', 'any'); ${keep} ctx.create('Note', { body: 'restored' }); await offline.close();`,
    );
    await first(changeToBob);
    const tab = await open(withClasses('cookie: true'));
    await tab.page.route('**/gateway', (route) => route.abort());
    t.ok(await tab(`${keep} return ctx.hasChanges`));
    await tab.page.unroute('**/gateway');
    await tab(`await outcome(client.describe()); await outcome(ctx.save())`);
    t.same([await signers('restored'), await tab('return ctx.hasChanges')], [[], false]);
  });

  await t.test("behind a proxy that checks its own cookie, which does not bring Tierwire's along", async (t) => {
    const guarded = await startSite(t, url, ({ cookie = '' }) => cookie.includes('pass=1'));
    const open = await profile(t, { address: guarded.url });
    await open.context.addCookies([{ name: 'pass', value: '1', url: guarded.url, httpOnly: true }]);
    const withCookie = await open();
    await withCookie(`await client.login('ada', 'any')`);
    const tab = await open('{}');
    t.same(await tab(`return [await sign('proxied'), await client.currentUser()]`), ['done', null]);
    await tab(`await client.login('bob', 'any'); await sign('proxied'); await client.logout(); await sign('proxied');`);
    await withCookie(`await sign('proxied')`);
    t.same((await signers('proxied')).sort(), ['ada', 'bob', 'nobody', 'nobody']);
    const watch = `return new Promise((end) => sdk.live(ctx.query('Note'), () => end('rows'), { onError: ({ code }) => end(code) }))`;
    t.equal(await (await open(withClasses()))(watch), 'UNAUTHENTICATED', 'nor on the socket of a live query');
  });

  await t.test('behind a proxy that asks for a password of its own', async (t) => {
    const guarded = await startSite(t, url, ({ authorization }) => authorization === `Basic ${btoa('ada:site')}`);
    const open = await profile(t, { address: guarded.url, httpCredentials: { username: 'ada', password: 'site' } });
    await (await open('{}'))(`await sign('basic')`);
    t.same(await signers('basic'), ['nobody']);
  });
});
