import { BlockList } from 'node:net';
import fc from 'fast-check';
import t from 'tap';
import { readSettings } from '../../server/config/load-settings.js';
import { parseSettings } from '../../server/config/settings.js';
import type { Caller } from '../../server/access/caller.js';
import { parseAddress } from '../../server/config/address.js';
import { matches, parseAddressPattern } from '../../server/config/address-pattern.js';
import { Constraints } from '../../server/access/constraints/constraints.js';

const caller = (facts: Partial<Caller> = {}): Caller => ({
  user: null,
  address: '10.0.0.1',
  secure: true,
  hostNames: [],
  ...facts,
});
const admin = { id: 1, roles: ['admin'] };
const only = (rule: object) => new Constraints(parseSettings({ security: { constraints: { rule } } }, '.'));

await t.test('built-in, missing and unknown constraints', async (t) => {
  const constraints = only({ secure: true });
  const table = ['public', 'authenticated', 'nobody', undefined, 'toString'].map((name) => [
    constraints.check(name, caller()).allowed,
    constraints.check(name, caller({ user: admin })).allowed,
    constraints.needsLogin(name, caller()),
  ]);
  const closed = [false, false, false];
  t.strictSame(table, [[true, true, false], [false, true, true], closed, closed, closed]);
});

await t.test('every part must pass, and the reason names the line that refused', async (t) => {
  const source = `security:
  constraints:
    office:
      roles: [admin, manager]
      allow: 10.0.0.0/8
      deny:
        - 10.9.0.6
        - 10.9.0.7
      secure: true`;
  const constraints = new Constraints(readSettings(source, 'tierwire.yaml'));
  const refusals: Array<[Partial<Caller>, RegExp, boolean]> = [
    [{}, /yaml:4\) requires a login/, true],
    [{ user: { id: 2, roles: ['Admin'] } }, /yaml:4\) requires the role admin or manager/, false],
    [{ address: '11.0.0.1' }, /yaml:5\) allows only/, false],
    [{ user: admin, address: '::ffff:10.9.0.7' }, /yaml:8\) denies 10.9.0.7/, false],
    [{ user: admin, address: 'unknown' }, /is unknown/, false],
    [{ user: admin, secure: false }, /yaml:9\) requires TLS/, false],
  ];
  for (const [facts, reason, needsLogin] of refusals) {
    t.match(constraints.check('office', caller(facts)), { allowed: false, reason });
    t.equal(constraints.needsLogin('office', caller(facts)), needsLogin);
  }
  t.ok(constraints.check('office', caller({ user: admin })).allowed);
  t.equal(
    constraints.describe('office'),
    'role admin or manager, from 10.0.0.0/8, not from 10.9.0.6 or 10.9.0.7, over TLS',
  );
});

await t.test('address patterns', async (t) => {
  const cases: Array<[pattern: string, inside: string, outside: string]> = [
    ['10.0.0.1', '::ffff:a00:1', '10.0.0.10'],
    ['10.1.2.3/16', '10.1.255.255', '10.2.0.0'],
    ['10.1.0.0/255.255.0.0', '10.1.9.9', '10.0.255.255'],
    ['10.1.0.0/0.0.255.255', '10.1.9.9', '10.2.0.0'],
    ['192.168.1.*', '192.168.1.255', '192.168.10.1'],
    ['192.168.*', '192.168.7.7', '192.169.0.0'],
    ['10.*.0.1', '10.200.0.1', '10.200.0.2'],
    ['10.0.0.250 - 10.0.1.5', '10.0.1.5', '10.0.1.6'],
    ['10.0.0.5-9', '10.0.0.5', '10.0.0.4'],
    ['0.0.0.0/0', '203.0.113.9', '::1'],
    ['::/0', '::1', '0.0.0.1'],
    ['::ffff:10.0.0.0/104', '10.3.3.3', '11.0.0.0'],
    ['2001:DB8::/32', '2001:db8:ffff::1', '2001:db9::'],
    ['2001:db8:*', '2001:db8::1', '2001:db80::1'],
    ['2001:db8::1-2001:db8::ff', '2001:db8:0:0:0:0:0:ff', '2001:db8::100'],
    ['fe80::1', 'fe80::1%eth0', 'fe80::2'],
  ];
  for (const [pattern, ...addresses] of cases) {
    const verdicts = (rule: object) =>
      addresses.map((address) => only(rule).check('rule', caller({ address })).allowed);
    t.strictSame(
      [verdicts({ allow: pattern }), verdicts({ deny: pattern })],
      [
        [true, false],
        [false, true],
      ],
      pattern,
    );
  }
  const malformed =
    '10.0.0 010.0.0.1 0x7f000001 10.0.0.x 10.0.0.1/33 10.0.0.0/ 10.0.0.0/255.0.255.0 10.0.0.1/0.0.0.0 10.0.0.9-1 10.0.0.1-::1 10.1*.0.0 1.2.3.4.* 2001:db8::* 10.0.0.1:80 a.*.com http://a.com';
  t.strictSame(
    malformed.split(' ').filter((text) => parseAddressPattern(text).kind !== 'invalid'),
    [],
  );
});

await t.test("networks agree with Node's BlockList", async (t) => {
  const dotted = (value: number) => [24, 16, 8, 0].map((shift) => (value >>> shift) & 255).join('.');
  const property = fc.property(fc.integer(), fc.nat(32), fc.nat(31), (base, prefix, flipped) => {
    const reference = new BlockList();
    reference.addSubnet(dotted(base), prefix);
    const address = dotted(base ^ (1 << flipped));
    return (
      matches(parseAddressPattern(`${dotted(base)}/${prefix}`), parseAddress(address), []) === reference.check(address)
    );
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 5, numRuns: 1000 }));
});

await t.test('host names match whole labels, and a failed lookup cannot slip past a deny', async (t) => {
  const allow = only({ allow: ['*.Example.com', 'build.'] });
  const admitted = [
    'a.example.com',
    'a.b.example.com',
    'build',
    'example.com',
    'badexample.com',
    'a.example.com.test',
  ].filter((name) => allow.check('rule', caller({ hostNames: [name] })).allowed);
  t.strictSame(admitted, ['a.example.com', 'a.b.example.com', 'build']);
  const deny = only({ deny: '*.example.com' });
  t.ok(deny.check('rule', caller()).allowed);
  t.notOk(deny.check('rule', caller({ hostLookupFailed: true })).allowed);
  t.ok(only({ deny: '10.9.9.9' }).check('rule', caller({ hostLookupFailed: true })).allowed);
  t.strictSame([deny.usesHostNames, only({ deny: '10.9.9.9' }).usesHostNames], [true, false]);
});
