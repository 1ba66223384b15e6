import t from 'tap';
import { failureOf, startGateway } from '../support/gateway.js';
import { password, startConsole } from './support.js';

const paths = ['/console', '/console/console.js', '/console/console.css'];
const { url, connect, signedIn, runtime, text } = await startConsole(t, { edit: false });
const [ada, grace] = [await signedIn('ada'), await signedIn('grace')];
const admin = ada.service('$console');

t.test('without console.constraint nothing is there', async (t) => {
  const plain = await startGateway(t);
  for (const path of paths) t.equal((await fetch(plain.url + path)).status, 404);
  t.equal((await failureOf(plain.connect().service('$console').overview())).code, 'NOT_FOUND');
});

t.test('the sign-in page has a strict policy and names nothing of the application', async (t) => {
  const response = await fetch(`${url}/console/`);
  const policy = response.headers.get('content-security-policy');
  t.equal(response.url, `${url}/console`);
  t.match(policy, /default-src 'none'; script-src 'self';.*frame-ancestors 'none'/);
  t.notMatch(policy, /unsafe/);
  t.notMatch(await response.text(), /staff|Employee|admins/);
  t.equal((await fetch(`${url}/console/..%2F..%2Fpackage.json`)).status, 404);
});

t.test('the script is compressed for a browser on another machine, and cached by its ETag', async (t) => {
  const open = await startGateway(t, { console: { constraint: 'public' } });
  const script = (headers) => fetch(`${open.url}/console/console.js`, { headers });
  const first = await script({ 'x-forwarded-for': '203.0.113.9', 'accept-encoding': 'gzip' });
  t.equal(first.headers.get('content-encoding'), 'gzip');
  t.equal(await first.text(), await (await script({})).text());
  t.equal((await script({ 'if-none-match': first.headers.get('etag') })).status, 304);
});

t.test('whoever fails the constraint gets nothing', async (t) => {
  const elsewhere = { 'x-forwarded-for': '203.0.113.9' };
  for (const headers of [elsewhere, { authorization: `Bearer ${grace.token}` }]) {
    for (const path of paths) {
      const response = await fetch(url + path, { headers });
      t.same([response.status, await response.text()], [403, '']);
    }
  }
  const callers = [
    [connect(), 'UNAUTHENTICATED'],
    [grace, 'FORBIDDEN'],
    [connect({ token: ada.token, headers: elsewhere }), 'FORBIDDEN'],
  ] as const;
  for (const method of runtime.builtIns.get('$console')?.keys() ?? [])
    for (const [client, code] of callers)
      t.equal((await failureOf(client.service('$console')[method]())).code, code, method);
});

t.test("a browser that holds another user's cookie is refused, but can sign in anew", async (t) => {
  const response = await fetch(`${url}/console`, { headers: { cookie: `tierwire_login=${grace.token}` } });
  t.equal(response.status, 403);
  t.match(await response.text(), 'console/console.js');
});

t.test('"Why?" looks up host names as a real call would', async (t) => {
  const named = await startGateway(t, {
    resolver: { reverse: async () => ['desk.example.test'], forward: async () => ['192.0.2.5'] },
    sql: 'create table notes (id int primary key)',
    database: { introspect: {} },
    security: { constraints: { desks: { allow: ['*.example.test'] } } },
    entities: { Note: { read: 'desks' } },
    console: { constraint: 'public' },
  });
  const question = { target: { entity: 'Note', right: 'read' }, roles: null, secure: false, channel: 'http' };
  const ask = (address) =>
    named
      .connect()
      .service('$console')
      .explain({ ...question, address });
  t.match(await ask('192.0.2.5'), { allowed: true });
  t.match(await ask('192.0.2.6'), { allowed: false });
});

t.test('without console.edit, neither rules nor users change', async (t) => {
  const before = text();
  const edits = [{ path: ['entities', 'Review', 'read'], assign: 'public' }];
  const attempts = [
    () => admin.previewRules(edits),
    () => admin.applyRules(edits, ''),
    () => admin.addUser({ name: 'eve', password, roles: ['admin'], claims: {} }),
    () => admin.setPassword('grace', 'another password'),
  ];
  for (const attempt of attempts) t.match(await failureOf(attempt), { code: 'FORBIDDEN', message: /console.edit/ });
  t.equal(text(), before);
});

t.test('"Why?" names the rule that decides', async (t) => {
  const ask = (target, roles, address = '10.1.2.3') =>
    admin.explain({ target, roles, address, secure: false, channel: 'http' });
  const dismiss = { destination: 'staff', method: 'dismiss' };
  t.match(await ask(dismiss, ['admin']), { allowed: true });
  t.match(await ask(dismiss, null), { allowed: false, refusal: { code: 'UNAUTHENTICATED' } });
  t.match(await ask(dismiss, ['admin'], '192.0.2.5'), {
    allowed: false,
    steps: [{ outcome: 'allows' }, { outcome: 'refuses', reason: /tierwire.yaml:14\) allows only 10.0.0.0\/8/ }],
  });
  t.match(await ask({ entity: 'Employee', right: 'read' }, []), { allowed: true, steps: [{}, { outcome: 'limits' }] });
  t.match(await ask({ entity: 'Employee', right: 'update', field: 'salary' }, ['manager']), { allowed: false });
  t.match(await ask({ entity: 'Review', right: 'read' }, ['admin']), {
    allowed: false,
    steps: [{}, { reason: /direct/ }],
  });
  t.match(await failureOf(ask(dismiss, [], 'nowhere')), { code: 'BAD_REQUEST', message: /IP address/ });
});

t.test("a plan is made under the caller's own rules", async (t) => {
  t.match(await admin.plan({ entity: 'Employee' }, true), { sql: /employees/, plan: /actual time/ });
  t.equal((await failureOf(admin.plan({ entity: 'Review' }, false))).code, 'FORBIDDEN');
  const { rules } = runtime;
  runtime.applyRules(runtime.prepareRules({ ...rules.settings, console: { constraint: 'managers', edit: false } }));
  t.after(() => runtime.applyRules(rules));
  t.match(await grace.service('$console').plan({ entity: 'Employee' }, false), { plan: /company_id = .*1/ });
  t.match(await failureOf(grace.service('$console').plan({ entity: 'Employee' }, true)), { message: /row rules/ });
});

t.test('activity counts calls and errors, and keeps no made-up name', async (t) => {
  await ada.service('staff').employeesOf(1);
  await failureOf(grace.service('workshop').shred());
  await failureOf(ada.service('made-up').name());
  const { methods, failures } = (await admin.activity()) as { methods; failures };
  const sum = (values) => values.reduce((total, value) => total + value);
  const counts = Object.fromEntries(methods.map(({ name, calls, errors }) => [name, [sum(calls), sum(errors)]]));
  t.has(counts, { 'staff.employeesOf': [1, 0], 'workshop.shred': [1, 1], '(no such method)': [1, 1] });
  t.match(failures[1], { name: 'workshop.shred', code: 'FORBIDDEN', user: 'grace' });
});
