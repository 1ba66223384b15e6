import t from 'tap';
import { connectServices } from '../../client/index.js';
import { Remote, RemotingService, Transactional } from '../../server/index.js';
import { StaffService } from '../../examples/staffing/server/staff-service.js';
import { Lab } from '../gateway/lab-service.js';
import { withLogins } from '../rich/support.js';
import { failureOf, startGateway } from '../support/gateway.js';
import { Company, Employee, entities, startStaffing, Suburb } from '../support/staffing.js';
import { gatedNetwork } from '../tracking/support.js';

@RemotingService('Graphs')
class Graphs {
  @Remote()
  async family(call) {
    const company = await call.db.query(Company).orderBy('id').include('employees').first();
    company.employees[0].selected = true;
    return { company, again: new Map([['first', company.employees[0]]]) };
  }

  @Remote()
  async *everyone(call) {
    yield* call.db.query(Employee).orderBy('id').take(3).stream();
  }

  @Remote()
  @Transactional()
  async found(call) {
    const suburb = call.db.create(Suburb, { name: 'Newtown once', postcode: '1' });
    await call.db.save();
    return suburb;
  }
}

@RemotingService('Marks')
class Marks {
  @Remote()
  all(call) {
    return call.db.query('Mark');
  }
}

const { url, query, connect } = await startStaffing(t, {
  modules: [entities, StaffService, Graphs, Lab],
  security: { ...withLogins.security, constraints: { admins: { roles: ['admin'] } } },
  destinations: {
    graphs: { source: 'Graphs', constraint: 'public' },
    lab: { source: 'lab.Lab', constraint: 'authenticated' },
  },
  entities: {
    '*': { read: 'public', write: 'public' },
    Employee: { read: 'public', fields: { salary: { read: 'admins' } } },
  },
});

function open(t, options = {}) {
  const client = connectServices({ url, ...options });
  t.teardown(() => client.close());
  return client;
}

for (const channel of ['http', 'socket']) {
  t.test(`${channel}: logins, values, errors and streams`, async (t) => {
    const client = open(t, { channel });
    const lab = client.service<Lab>('lab');
    await t.rejects(lab.add(1, 2), { code: 'UNAUTHENTICATED' });
    await client.login('ada', 'any');
    const value = { at: new Date(5), big: 2n ** 70n, set: new Set([undefined]) };
    t.strictSame(await lab.echo(value), value);
    t.has(await failureOf(lab.refuse()), { code: 'OUT_OF_STOCK', details: { left: 3n } });
    const names: string[] = [];
    for await (const { name } of client.service<Graphs>('graphs').everyone()) names.push(name);
    t.same(
      names,
      (await query('select name from employees order by id limit 3')).map(({ name }) => name),
    );
  });
}

t.test('entities arrive as plain objects with their links, and hold what the full client is shown', async (t) => {
  for (const user of ['ada', 'bob']) {
    const [light, full] = [open(t), connect({ entities })];
    await Promise.all([light.login(user, 'any'), full.login(user, 'any')]);
    const { company, again } = await light.service<Graphs>('graphs').family();
    const expected = (await full.service<Graphs>('graphs', { strategy: 'safety' }).family()).company;
    t.equal(Object.getPrototypeOf(company), Object.prototype);
    t.equal(again.get('first'), company.employees[0]);
    t.equal(company.employees[0].company, company);
    const shown = ({ id, name, salary, hiredOn, custom, position, selected = false }) => [
      id,
      name,
      salary,
      hiredOn,
      { ...custom },
      position,
      selected,
    ];
    t.strictSame(company.employees.map(shown), expected.employees.map(shown));
    t.equal('salary' in company.employees[0], user === 'ada');
    t.notOk('reviewNotes' in company.employees[0]);
  }
});

t.test('a transactional call whose reply is lost runs once, and gives its entity', async (t) => {
  const network = gatedNetwork();
  void network.hold('reply', 'found').then((release) => release('lost'));
  const suburb = await open(t, { fetch: network.fetch }).service<Graphs>('graphs').found();
  t.same(await query(`select id, name, postcode from suburbs where name = 'Newtown once'`), [suburb]);
});

t.test('an entity as an argument is refused with the reason', async (t) => {
  await t.rejects(open(t).service<Lab>('lab').echo([new Company()]), { code: 'BAD_REQUEST', message: /use connect/ });
});

t.test('the names that objects repeat count towards the size of a reply', async (t) => {
  const small = await startGateway(t, {
    sql: `create table marks (id int primary key, ${'a'.repeat(60)} int); insert into marks select generate_series(1, 2500)`,
    database: { introspect: true },
    modules: [Marks],
    destinations: { marks: { source: 'Marks', constraint: 'public' } },
    limits: { rowBytes: 10_000, replyBytes: 200_000 },
  });
  t.equal((await small.connect().service('marks').all()).length, 2500);
  await t.rejects(open(t, { url: small.url }).service('marks').all(), { code: 'LIMIT_EXCEEDED' });
});
