import t from 'tap';
import { startTenants } from '../access/tenants.js';
import { startOData, httpAt, shopSql } from './http.js';

t.setTimeout(300_000);
const { url, query, protectedRows, connect } = await startTenants(t, { odata: true });
const as = (name) => httpAt(url, { authorization: `Basic ${btoa(`${name}:let me in`)}` });
const [clerk, anonymous] = [as('clerk'), httpAt(url)];
const before = await protectedRows();
const save = (order) => clerk.post('rpc/desk/approve', [order]);

t.test('reading shows nothing hidden', async (t) => {
  for (const path of [
    'Orders?$expand=*',
    'Customers?$select=*&$expand=orders($expand=lines,customer)',
    'Lines',
    'Customers(1)/orders',
  ]) {
    const { status, text } = await clerk.get(`odata/${path}`);
    t.same([status, text.includes('SECRET')], [200, false], path);
  }
  t.equal((await clerk.get('odata/Orders(2)?$expand=customer')).json.customer, null);
  t.equal((await clerk.get("odata/Orders/$count?$filter=startswith(customer/name,'SECRET')")).text, '0');
  t.equal((await clerk.get('odata/Customers(1)?$expand=orders/$count')).json['orders@odata.count'], 1);
  t.equal((await as('drifter').get('odata/Orders/$count')).text, '0');
  for (const path of [
    "Customers?$filter=rating eq 'x'",
    'Orders?$orderby=customer/rating',
    'Orders?$expand=customer($select=rating)',
    'Customers(1)/rating',
    'Audits',
    'Customers(1)/audits',
    'Vaults?$filter=nope eq 1',
  ])
    t.equal((await clerk.get(`odata/${path}`)).error?.code, 'FORBIDDEN', path);
  t.equal((await clerk.get('odata/Customers?$select=notes')).status, 400);
  for (const call of ['trustedCustomer', 'checkCustomer']) {
    const { status, text } = await clerk.post(`rpc/desk/${call}`, call === 'checkCustomer' ? [{ id: 2 }] : []);
    t.same([status, text.includes('SECRET')], [200, false], call);
  }
  const tag = async () => (await clerk.get('odata/Customers(3)')).headers.get('etag');
  const first = await tag();
  await query(`update customers set rating = 'SECRET', notes = 'SECRET' where id = 3`);
  t.equal(await tag(), first, 'an ETag does not move with hidden fields');
  await query('update customers set rating = null, notes = null where id = 3');
});

t.test('writes are refused as they are for the SDK', async (t) => {
  const doors = {
    odata: ({ id, ...values }) => clerk.send('PATCH', `odata/Orders(${id})`, values),
    rpc: (order) => save({ version: 1, ...order }),
  };
  for (const [name, write] of Object.entries(doors)) {
    const told = async (order) => {
      const { code, message } = (await write(order)).error;
      return { code, message };
    };
    t.match(await told({ id: 1, customerId: 2 }), { code: 'CONSTRAINT_VIOLATED' }, name);
    t.same(await told({ id: 1, customerId: 2 }), await told({ id: 1, customerId: 99 }));
    t.same(await told({ id: 3, title: 'x' }), await told({ id: 99, title: 'x' }));
    t.match(await told({ id: 1, tenantId: 2 }), { code: 'FORBIDDEN' });
    t.match(await told({ id: 1, approved: true }), { code: 'FORBIDDEN' });
  }
  t.equal((await clerk.send('DELETE', 'odata/Orders(3)')).status, 404);
  t.equal((await clerk.post('odata/Orders(1)/lines', { item: 'contraband' })).status, 403);
  t.equal(
    (await clerk.post('odata/Orders', { tenantId: 1, title: 'x', 'lines@odata.bind': ['Lines(2)'] })).status,
    400,
  );
  t.equal((await clerk.post('rpc/desk/tenantOf', [{ id: 1, $original: { tenantId: 2 } }])).json.result, 1);
  t.equal((await clerk.send('PUT', 'odata/Customers(1)', { tenantId: 1, name: 'Ours', credit: 1 })).status, 204);
  t.same(await protectedRows(), before);
});

t.test('a version serves as the precondition, and is not needed without one', async (t) => {
  const answers = await Promise.all([...'abcde'].map((title) => clerk.send('PATCH', 'odata/Orders(1)', { title })));
  t.same(
    answers.map(({ status }) => status),
    [204, 204, 204, 204, 204],
  );
  t.equal((await clerk.send('PATCH', 'odata/Orders(1)', { title: 'late', version: 1 })).error.code, 'CONFLICT');
});

t.test('descriptions are cut to the caller, and strangers are asked to sign in', async (t) => {
  t.same(
    (await clerk.get('odata')).json.value.map(({ name }) => name),
    ['Customers', 'Orders', 'Lines'],
  );
  t.notMatch((await clerk.get('odata/$metadata')).text, /rating|notes|audit|vault/i);
  t.match((await as('boss').get('odata/$metadata')).text, 'Name="rating"');
  t.notMatch((await clerk.get('openapi.json')).text, /"rating"|"notes"|vault/i);
  t.same((await anonymous.get('openapi.json')).json.paths, {});
  for (const { status, headers } of [
    await anonymous.get('odata/'),
    await anonymous.get('odata/Orders'),
    await anonymous.post('rpc/desk/echo', '{'),
  ])
    t.match([status, headers.get('www-authenticate')], [401, /^Basic realm/]);
  const { token } = (await anonymous.post('rpc/$auth/login', ['clerk', 'let me in'])).json.result;
  t.equal((await anonymous.get('odata/Orders/$count', { authorization: `Bearer ${token}` })).text, '2');
  await t.rejects((connect().service('$odata') as { read(): Promise<unknown> }).read(), { code: 'NOT_FOUND' });
});

t.test('a blocked guesser is told how long to wait', async (t) => {
  const { get } = await startOData(t, {
    sql: shopSql,
    security: { login: 'builtin', throttle: { perName: 1, window: '1h' } },
  });
  const guess = () => get('Orders', { authorization: `Basic ${btoa('nobody:guess')}` });
  t.equal((await guess()).status, 401);
  const { status, headers } = await guess();
  t.same([status, Math.round(Number(headers.get('retry-after')) / 3600)], [429, 1]);
});

t.test("the HTTP channel's rules and maxRows hold", async (t) => {
  const office = await startOData(t, {
    sql: shopSql,
    channels: { http: { type: 'http', path: '/gateway', constraint: 'office' } },
    security: { constraints: { office: { allow: ['10.0.0.0/8'] } } },
  });
  for (const path of ['odata/Orders', 'odata/$metadata', 'openapi.json'])
    t.equal((await httpAt(office.url).get(path, { 'x-forwarded-for': '10.0.0.1' })).status, 403, path);
  const closed = await startOData(t, {
    db: office.database,
    channels: { socket: { type: 'websocket', path: '/socket' } },
  });
  t.equal((await closed.get('Orders')).status, 404);
  const capped = await startOData(t, {
    db: office.database,
    server: { basePath: '/api' },
    entities: { '*': { read: 'public', maxRows: 2 } },
  });
  t.same(
    (await capped.pages('Orders')).map((page) => page.length),
    [2, 1],
  );
});
