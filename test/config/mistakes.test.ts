import t from 'tap';
import { loadSettings } from '../../server/config/load-settings.js';
import { parseSettings } from '../../server/config/settings.js';
import { settingsError } from '../../server/config/settings-error.js';
import { read, refusalOf } from './support.js';

await t.test('every mistake is reported at once, with its line and the nearest name', async (t) => {
  const source = `server:
  prot: 1
  host: \${HOST}
security:
  constraints:
    managers: { roles: admin }
destinations:
  staff:
    source: Staff
    scope: sesion
    constraint: manager
    channels: [http, sockets]
odata: { path: /gateway }`;
  t.strictSame(refusalOf(() => read(source)).split('\n'), [
    'tierwire.yaml:2: server.prot: unknown key. Did you mean "port"?',
    'tierwire.yaml:3: server.host: the environment variable HOST is not set.',
    'tierwire.yaml:10: destinations.staff.scope: unknown scope "sesion". Did you mean "session"?',
    'tierwire.yaml:11: destinations.staff.constraint: unknown constraint "manager". Did you mean "managers"?',
    'tierwire.yaml:12: destinations.staff.channels[1]: unknown channel "sockets". Did you mean "socket"?',
    'tierwire.yaml:13: odata.path: /gateway clashes with channels.http.',
  ]);
});

await t.test('what could open access or lose data stops start-up', async (t) => {
  const constraint = (rule: string) => `security: { constraints: { a: ${rule} } }`;
  const jwt = (rest: string) => `security: { login: { jwt: { ${rest} } } }`;
  const cases: Array<[string, RegExp]> = [
    ['database: { url: }', /given but empty/],
    ['database: { url: "" }', /given but empty/],
    ['database: { url: ${EMPTY} }', /given but empty/],
    ['database: { replicas: /run/postgresql }', /a URL such as/],
    ['database: { url: ${UNSET} }', /UNSET is not set/],
    ['database: { url: "${UNSET" }', /not closed/],
    ['security: { constraints: { public: { roles: a } } }', /built in/],
    [constraint('{}'), /would admit everyone/],
    [constraint('{ secure: false, deny: [] }'), /would admit everyone/],
    [constraint(''), /found nothing/],
    [constraint('{ roles: [] }'), /at least one/],
    [constraint('{ roles: "a, b" }'), /brackets/],
    [constraint('{ roles: a, allow: }'), /found nothing/],
    [constraint('{ roles: a, deny: ${EMPTY} }'), /found empty text/],
    [constraint('{ roles: a, deny: "," }'), /found empty text/],
    [constraint('{ deny: 10.0.0.256 }'), /"10.0.0.256" is not an address/],
    ['entities: { A: { rows: } }', /found nothing/],
    ['entities: { A: { rows: { where: {} } } }', /every row/],
    ['entities: { A: { rows: { unless: public } } }', /where: is missing/],
    ['entities: { A: { fields: { b: { read: } } } }', /found nothing/],
    ['entities: { A: { read: constructor } }', /unknown constraint/],
    ['entities: { A: { read: nobody }, A: { read: public } }', /given twice/],
    ['entities: { __proto__: {} }', /plain name/],
    ['entities: { *: {} }', /needs quotes/],
    ['entities: &a { A: *a }', /anchor hold itself/],
    ['server: { cors: { origins: "*", credentials: true } }', /cannot be combined/],
    ['server: { trustedProxies: proxy.example.com }', /not a host name/],
    ['server: { port: 65536 }', /0 to 65535/],
    ['server: { sessionTimeout: 25d }', /to 24d/],
    ['server: { basePath: /a/:b }', /URL path/],
    ['channels: { a: { type: http, path: /rpc/a } }', /clashes/],
    ['console: { edit: true }', /constraint: is missing/],
    ['limits: { requestBytes: 16 megs }', /a size/],
    [jwt('secret: short'), /32 bytes/],
    [jwt('jwks: "http://example.com/keys", audience: a'), /https/],
    [jwt('jwks: "https://example.com/keys"'), /audience/],
    [jwt('jwks: keys.json, algorithms: HS256'), /go with a secret/],
    [jwt('jwks: keys.json, algorithms: none'), /unknown algorithm/],
    ['\tserver: {}\n\tlog: {}', /tab/],
    ['---', /second document/],
  ];
  for (const [source, cause] of cases) {
    const message = refusalOf(() => read(`live: {}\n${source}`, { EMPTY: '' }));
    t.match(message, cause, source);
    t.match(message, /^tierwire\.yaml:2: /);
  }
  t.match(
    refusalOf(() => parseSettings({ database: { url: undefined } }, '.')),
    /^database\.url: is given but undefined/,
  );
  t.match(
    refusalOf(() => read(Buffer.from('log: {}\n# g\xe9rant', 'latin1'))),
    /yaml:2: the text is not UTF-8/,
  );
  t.match(
    refusalOf(() => read('['.repeat(20_000))),
    /^tierwire\.yaml/,
  );
  t.match(
    refusalOf(() => read('\n')),
    /the file is empty/,
  );
  await t.rejects(loadSettings('test/config/absent.yaml'), { name: 'StartupError', message: /no such file/ });
});

await t.test('anchors cannot multiply without end', async (t) => {
  const levels = Array.from({ length: 12 }, (_, n) => `x-${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`).join(', ')}]`);
  t.match(
    refusalOf(() => read(['x-0: &a0 1', ...levels].join('\n'))),
    /repeat too much/,
  );
});

await t.test('errors never repeat a secret', async (t) => {
  const url = 'postgres://app:hunter2@db/app';
  for (const source of [
    'database: { url: "mysql://app:hunter2@db/app" }',
    `database: { url:${url} }`,
    `database: ${url}`,
    `database:\n  url: "${url}\n  poolSize: [`,
    'database: { poolSize: ${URL} }',
    'log: { level: ${URL} }',
    `database: { url: \${URL:=${url}} }`,
    'security: { login: { jwt: { secret: hunter2 } } }',
    'security: { login: { jwt: { secret: *hunter2 } } }',
    'security: { login: { jwt: { secret: !hunter2 } } }',
    'security: { login: { jwt: { secret hunter2-hunter2-hunter2-hunter2-hunter2 } } }',
  ]) {
    t.notMatch(
      refusalOf(() => read(source, { URL: url })),
      /hunter2/,
      source,
    );
  }
});

await t.test('later checks name the line too', async (t) => {
  const settings = read('destinations:\n  a:\n    source: Staf');
  const error = settingsError(settings, ['destinations', 'a', 'source'], 'no service "Staf"', {
    given: 'Staf',
    known: new Set(['Pay', 'Staff']),
  });
  t.equal(error.message, 'tierwire.yaml:3: destinations.a.source: no service "Staf". Did you mean "Staff"?');
});
