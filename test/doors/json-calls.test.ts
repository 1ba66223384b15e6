import { Validator } from '@seriousme/openapi-schema-validator';
import fc from 'fast-check';
import t from 'tap';
import * as z from 'zod';
import { StaffService } from '../../examples/staffing/server/staff-service.js';
import { Remote, RemotingService } from '../../server/index.js';
import { parseJson, writeJson } from '../../server/features/json/exact-json.js';
import { BelongsTo, Column, Entity, TierwireError } from '../../shared/index.js';
import { defaultLimits } from '../../shared/wire/limits.js';
import { startGateway } from '../support/gateway.js';
import { Company, entities, startStaffing } from '../support/staffing.js';
import { httpAt } from './http.js';

t.setTimeout(300_000);
const tree = z.object({
  n: z.bigint(),
  get children() {
    return z.array(tree);
  },
});

let leavesChecked = 0;
const nest = z.lazy(() =>
  z.union([z.number().refine(() => ++leavesChecked), z.array(nest), z.record(z.string(), nest)]),
);

@RemotingService('Values')
class Values {
  @Remote(
    z.bigint(),
    z.date(),
    z.instanceof(Uint8Array),
    z.map(z.bigint(), z.set(z.date())),
    z.number().optional(),
    z.union([z.boolean(), tree]),
  )
  typed(_call, ...args) {
    return args;
  }

  @Remote(
    z.discriminatedUnion('kind', [z.object({ kind: z.literal(1), at: z.date() }), z.object({ kind: z.literal(2) })]),
    z.intersection(z.object({ at: z.date() }), z.object({ n: z.bigint() }).readonly()),
  )
  combined(_call, tagged, both) {
    return [tagged.at instanceof Date, both.at instanceof Date, typeof both.n];
  }

  @Remote(nest)
  nested() {}

  @Remote(z.unknown())
  echo(_call, value) {
    return value;
  }

  @Remote(z.object({ company: z.instanceof(Company) }))
  async save(call, { company }) {
    await call.db.save(company);
    return company;
  }

  @Remote(z.int())
  async *failAfter(_call, count) {
    for (let item = 0; item < count; item++) yield BigInt(item);
    throw new TierwireError('TIRED', 'Enough.', { details: { count: BigInt(count) } });
  }
}

const { url, query } = await startStaffing(t, {
  modules: [entities, StaffService, Values],
  destinations: {
    staff: { source: 'StaffService', constraint: 'public' },
    values: { source: 'Values', constraint: 'public' },
  },
});
const { post, get } = httpAt(url);

t.test('values take their types from the schemas', async (t) => {
  const day = '2024-03-10T02:30:00.000Z';
  const { json } = await post(
    'rpc/values/typed',
    `[9223372036854775807,"2024-03-10T03:30:00+01:00","/wA=",[["1",["${day}"]]],null,{"n":1,"children":[{"n":"2","children":[]}]}]`,
  );
  t.strictSame(json, {
    result: [
      '9223372036854775807',
      day,
      '/wA=',
      [['1', [day]]],
      null,
      { n: '1', children: [{ n: '2', children: [] }] },
    ],
  });
  t.equal(
    (await post('rpc/values/echo', '[{"a":[1.50,null],"constructor":2}]')).text,
    '{"result":{"a":[1.5,null],"constructor":2}}',
  );
  t.match((await post('rpc/values/typed', ['1.5'])).error, { code: 'BAD_REQUEST', message: 'Argument 1' });
});

t.test('unions and intersections', async (t) => {
  const { json } = await post('rpc/values/combined', '[{"kind":1.0,"at":"2024-03-10"},{"at":"2024-03-10","n":"5"}]');
  t.strictSame(json, { result: [true, true, 'bigint'] });
  t.equal((await post('rpc/values/nested', `[${'[{"a":'.repeat(50)}1${'}]'.repeat(50)}]`)).status, 200);
  t.ok(leavesChecked < 5, `a value deep in a recursive union is checked ${leavesChecked} times, not at every level`);
});

t.test('entities: by key, with changes, and as a graph with a cycle', async (t) => {
  const [employee] = (await post('rpc/staff/employeesOf', [1])).json.result;
  const saved = await post('rpc/staff/saveEmployee', `[{"id":${employee.id},"version":1,"salary":1234.10}]`);
  t.match(saved.json.result, { name: employee.name, salary: /^1234\.10$/, version: 2 });
  t.match((await post('rpc/staff/saveEmployee', [{ ...employee, name: 'Late' }])).error, {
    code: 'CONFLICT',
    conflicts: [{ theirs: { version: 2 } }],
  });
  t.equal((await post('rpc/staff/reviewsOf', [{ id: 9999 }])).status, 404);
  t.equal((await post('rpc/staff/saveEmployee', [{ reviewNotes: 'x' }])).status, 400);

  const company = { $id: 'c', name: 'New', project: { id: 1 }, employees: [{ name: 'Lin', company: { $ref: 'c' } }] };
  const { result } = (await post('rpc/values/save', [{ company }])).json;
  t.match(result, { $id: '1', projectId: 1, employees: [{ companyId: result.id, company: { $ref: '1' } }] });
  result.employees = [{ ...result.employees[0], $state: 'removed' }, { name: 'Kim' }];
  await post('rpc/values/save', [{ company: result }]);
  t.same(await query('select name from employees where company_id = $1', [result.id]), [{ name: 'Kim' }]);
});

t.test('a key makes a transactional method run once', async (t) => {
  const key = { 'repeatability-request-id': crypto.randomUUID(), 'repeatability-first-sent': new Date().toUTCString() };
  const raise = async (headers) =>
    (await post('rpc/staff/giveRaise', [{ id: 2 }, 10], headers)).json.result.map(({ salary }) => salary);
  const first = await raise(key);
  t.same(await raise(key), first);
  t.notSame(await raise({}), first);
  t.equal((await post('rpc/staff/employeesOf', [1], key)).status, 400);
});

t.test('streams', async (t) => {
  t.match((await post('rpc/staff/directory', [])).text, /^(\{"result":".+"\}\n)+\{"end":true\}\n$/);
  t.match((await post('rpc/values/failAfter', [1])).text, /^\{"result":"0"\}\n\{"error":\{"code":"TIRED".*"count":"1"/);
  t.equal((await post('rpc/values/failAfter', [0])).status, 400);
});

t.test('bad requests', async (t) => {
  for (const type of ['text/plain', 'application/x-www-form-urlencoded', 'multipart/form-data'])
    t.equal((await post('rpc/values/echo', '[1]', { 'content-type': type })).status, 400, type);
  t.equal((await post('rpc/staff/directory', undefined)).status, 400);
  for (const path of ['values/constructor', 'values/__proto__', 'nope/x', '$data/save', 'values'])
    t.equal((await post(`rpc/${path}`, [])).status, 404, path);
  t.equal((await post('rpc/values/echo', '{}')).status, 400);
  t.equal((await post('rpc/$data/describe', '{')).status, 400);
  t.equal((await post('rpc/values/echo', '['.repeat(10_000))).status, 413);
  t.equal((await post('rpc/values/echo', `[[${'{},'.repeat(400_000)}1]]`)).status, 413);
});

t.test('an outside validator accepts the OpenAPI document', async (t) => {
  const { json } = await get('openapi.json');
  t.same(await new Validator().validate(json), { valid: true });
  t.match(json.paths['/rpc/staff/saveEmployee'].post.requestBody.content['application/json'].schema.prefixItems, [
    { $ref: '#/components/schemas/Employee' },
  ]);
  t.match(json.components.schemas.Employee.properties, {
    salary: { type: ['string', 'null'] },
    reviewNotes: undefined,
  });
});

t.test('a long chain travels flat in both directions', async (t) => {
  @Entity('Link', { table: 'links' })
  class Link {
    @Column('int4', { key: true, generated: true }) id!: number;
    @Column('int4', { nullable: true }) nextId?: number | null;
    @Column('jsonb', { nullable: true }) doc?: unknown;
    @BelongsTo(() => Link, 'nextId') next?: Link | null;
  }
  @RemotingService('Chain')
  class Chain {
    @Remote([Link])
    first(_call, links: Link[]) {
      return links[0];
    }
  }
  const chain = await startGateway(t, {
    sql: 'create table links (id serial primary key, next_id int references links, doc jsonb)',
    modules: [[Link], Chain],
    destinations: { chain: { source: 'Chain', constraint: 'public' } },
  });
  const links = Array.from({ length: 10_000 }, (_, $id) => ({
    $id,
    doc: JSON.parse('{"__proto__":1}'),
    next: $id < 9999 ? { $ref: $id + 1 } : null,
  }));
  const { json, text } = await httpAt(chain.url).post('rpc/chain/first', [links]);
  t.equal(text.split('"doc":{"__proto__":1}').length - 1, 10_000);
  t.equal(json.included.length, Math.floor(9999 / 24));
});

t.test('the JSON parser agrees with JSON.parse', async (t) => {
  const outcome = (read: () => unknown) => {
    try {
      return JSON.stringify(read());
    } catch {
      return 'refused';
    }
  };
  const damaged = fc
    .tuple(fc.json(), fc.nat(30), fc.nat(1), fc.constantFrom('', '"', '\\', ',', '0', '}', ' ', '-'))
    .map(([text, at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut));
  const differing = fc
    .sample(damaged, { seed: 9, numRuns: 3000 })
    .filter(
      (text) =>
        outcome(() => JSON.parse(text)) !== outcome(() => JSON.parse(writeJson(parseJson(text, defaultLimits)))),
    );
  t.same(differing, []);
});
