import t from 'tap';
import { readSettings } from '../../server/config/load-settings.js';
import { parseSettings, type SettingsInput } from '../../server/config/settings.js';
import { heapBytes, limitsFor } from '../../server/limits/defaults.js';
import { plain, read, sample } from './support.js';

await t.test('a file that sets nothing gives closed defaults', async (t) => {
  const settings = read('# nothing yet\nsecurity:\nentities:\n');
  t.has(settings.server, { host: '127.0.0.1', port: 4400, basePath: '', compression: true, drainTimeout: 10_000 });
  t.has(settings.database, { url: undefined, poolSize: 10, introspect: false, receiptLifetime: 30 * 86_400_000 });
  t.strictSame(plain(settings.channels), {
    http: { type: 'http', path: '/gateway' },
    socket: { type: 'websocket', path: '/socket' },
  });
  t.strictSame(settings.limits, limitsFor(heapBytes()));
  t.strictSame([settings.security.login, settings.console, settings.odata, settings.metrics], Array(4).fill(undefined));
  t.notOk('constructor' in settings.entities);
});

await t.test('values are normalized and can be located', async (t) => {
  const settings = read(sample);
  t.has(settings.server, { port: 8443, basePath: '/api', static: '/app/public', rateLimit: { window: 60_000 } });
  t.has(settings.limits, { requestBytes: 4 * 2 ** 20, statementTimeout: 5000, nesting: 128 });
  t.strictSame(settings.entities.Employee?.rows, [{ where: { companyId: '$user.companyId' }, unless: 'admins' }]);
  const lineOf = (text: string) => `tierwire.yaml:${sample.split('\n').findIndex((line) => line.includes(text)) + 1}`;
  t.equal(settings.locate(['entities', 'Employee', 'rows', 0, 'where', 'companyId']), lineOf('rows:'));
  t.equal(settings.locate(['security', 'constraints', 'admins', 'roles', 0]), lineOf('- admin'));
  t.equal(settings.locate(['destinations', 'staff', 'timeout']), lineOf('  staff:'));
});

await t.test('settings from code take the same spellings', async (t) => {
  const input: SettingsInput = {
    server: { port: 0, drainTimeout: '1.5s', cors: { origins: 'HTTPS://App.example.com:443/' } },
    database: { introspect: true },
    security: { login: 'builtin', constraints: { admins: { roles: 'admin' } } },
    destinations: { all: { source: '*' } },
    odata: true,
  };
  const settings = parseSettings(input, '/app');
  t.has(settings.server, { port: 0, drainTimeout: 1500, cors: { origins: ['https://app.example.com'] } });
  t.strictSame(settings.database.introspect, {});
  t.strictSame(settings.odata, { path: '/odata', pageSize: 1000 });
  t.has(settings.destinations.all, { scope: 'request', constraint: undefined });
  t.equal(settings.locate(['modules', 1]), 'modules[1]');
});

await t.test('the ways people save and spell a file give the same settings', async (t) => {
  const forms = {
    'byte-order mark': Buffer.from(`\uFEFF${sample}`),
    'UTF-16LE': Buffer.from(`\uFEFF${sample}`, 'utf16le'),
    'UTF-16LE without a mark': Buffer.from(sample, 'utf16le'),
    'UTF-16BE': Buffer.from(`\uFEFF${sample}`, 'utf16le').swap16(),
    CRLF: sample.replaceAll('\n', '\r\n'),
    CR: sample.replaceAll('\n', '\r'),
    'no-break spaces': sample.replace(/^ +/gm, (spaces) => '\u00A0'.repeat(spaces.length)),
    'quoted number': sample.replace('poolSize: 20', 'poolSize: "20"'),
    'yes and no': sample.replace('direct: false', 'direct: no').replace('secure: true', 'secure: "Yes"'),
    'single role': sample.replace('roles: [admin],', 'roles: admin,'),
    'Windows path': sample.replace('./shared/entities.ts', String.raw`.\shared\entities.ts`),
    anchors: `x-a: &a { read: managers, maxRows: 1 }\nx-b: &b { read: public, direct: false }\n${sample.replace(/Review: .*/, 'Review: { maxRows: 500, <<: [*a, *b] }')}`,
  };
  for (const [name, source] of Object.entries(forms)) t.strictSame(plain(read(source)), plain(read(sample)), name);
});

await t.test('variables', async (t) => {
  const sourceOf = (written: string, env = {}) =>
    read(`destinations: { a: { source: ${written} } }`, env).destinations.a?.source;
  t.equal(sourceOf('${A}.${B:-b}', { A: 'a', B: '' }), 'a.b');
  t.equal(sourceOf('${A:-${B:-c}}', { B: 'b' }), 'b');
  t.equal(sourceOf('"$${A}"', { A: 'a' }), '${A}');
  const yaml = 'x, constraint: public }\nconsole: ${B} # "';
  t.equal(sourceOf('${A}', { A: yaml }), yaml, 'a value is never read as YAML or substituted again');
  t.equal(read('# url: ${UNSET}').database.url, undefined);
  t.strictSame(read('server: { trustedProxies: ${P} }', { P: '10.0.0.1, ::1' }).server.trustedProxies, [
    '10.0.0.1',
    '::1',
  ]);
  const overridden = readSettings(
    'database: { url: ${UNSET}, poolSize: 3 }',
    'a.yaml',
    {},
    { database: 'postgres://h/d' },
  );
  t.has(overridden.database, { url: 'postgres://h/d', poolSize: 3 });
});

await t.test('values in a row rule stay exact', async (t) => {
  const { entities } = read(
    'entities: { A: { rows: { where: { a: 9007199254740993, b: 01234, c: no, d: 2024-01-02, e: 3 } } } }',
  );
  t.strictSame(entities.A?.rows[0]?.where, { a: 9007199254740993n, b: '01234', c: 'no', d: '2024-01-02', e: 3 });
});
