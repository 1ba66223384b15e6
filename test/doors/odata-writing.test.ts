import pg from 'pg';
import t from 'tap';
import { until } from '../gateway/lab-service.js';
import { shopSql, startOData } from './http.js';

t.setTimeout(300_000);
const { get, post, send, query, database, url } = await startOData(t, { sql: shopSql });
const count = async (from) => Number((await query(`select count(*) from ${from}`))[0]!.count);

t.test('deep insert and binding', async (t) => {
  const { status, json, headers } = await post('Orders', {
    id: null,
    customer: { id: 'd', name: 'Di', 'products@odata.bind': ['Products(1)'], 'orders@odata.bind': ['Orders(3)'] },
    lines: [
      { 'product@odata.bind': 'Products(1)', quantity: 2 },
      { product: { id: 9, name: 'Rye' }, quantity: 3 },
    ],
  });
  t.equal(status, 201);
  t.match(json, { id: 4, customer: { name: 'Di' }, lines: [{ productId: 1 }, { product: { name: 'Rye' } }] });
  t.equal((await get(headers.get('location')!)).headers.get('etag'), headers.get('etag'));
  t.equal(await count(`orders where customer_id = 'd'`), 2);
  t.equal(await count(`favourites where customer_id = 'd'`), 1);
  const bad = await post('Orders', { note: 'bad', lines: [{ productId: 1, quantity: 0 }] });
  t.match(bad.error, { code: 'CONSTRAINT_VIOLATED', innererror: { constraint: 'positive' } });
  t.equal(await count(`orders where note = 'bad'`), 0);
  t.match((await post('Orders', { total: 'much' })).error, { code: 'VALIDATION_FAILED', target: 'total' });
  t.match((await post('Orders', { nope: 1 })).error, { code: 'BAD_REQUEST', target: 'nope' });
  t.equal((await post('Orders', '{}', { 'content-type': 'text/plain' })).status, 400);
  t.equal((await post('Orders', {}, { prefer: 'return=minimal' })).status, 204);
});

t.test('values stay exact', async (t) => {
  const values =
    '"placed":"2024-03-10T02:30:00.123456Z","total":12345678901234567890.120,"serialNo":9223372036854775807,"doc":{"__proto__":1},"scan":"_wA"';
  const { text, json } = await post('Orders', `{${values}}`);
  t.match(text.replaceAll(' ', ''), values);
  const quoted = await get(`Orders(${json.id})`, { accept: 'application/json;IEEE754Compatible=true' });
  t.match(quoted.json, { total: /^12345678901234567890\.120$/, serialNo: /^9223372036854775807$/ });
});

t.test('a year before 1 makes the round trip', async (t) => {
  const { json } = await post('Orders', { placed: '-0043-03-15T12:00:00Z' });
  t.equal(json.placed, '-0043-03-15T12:00:00Z');
  t.equal(await count(`orders where placed = '0044-03-15 12:00 BC'`), 1);
  for (const filter of ['placed eq -0043-03-15T12:00:00Z', 'date(placed) in (-0043-03-15)', 'placed lt -0001-01-01'])
    t.equal((await get(`Orders/$count?$filter=${filter}`)).text, '1', filter);
});

t.test('PATCH, PUT, DELETE and references', async (t) => {
  t.equal((await send('PATCH', 'Orders(1)', { note: 'new', 'customer@odata.bind': "Customers('c')" })).status, 204);
  t.match((await send('PUT', 'Orders(1)', { total: 1 }, { prefer: 'return=representation' })).json, {
    note: null,
    total: 1,
    customerId: 'c',
  });
  t.match((await send('PUT', 'Products(1)', {})).error, { code: 'VALIDATION_FAILED', target: 'name' });
  t.equal((await send('PATCH', 'Products(1)', { id: 7 })).status, 400);
  t.equal((await send('PATCH', 'Products(70)', { name: 'x' })).status, 404);
  t.equal((await send('PUT', 'Products(70)', { name: 'x' }, { 'if-none-match': '*' })).status, 201);
  t.equal((await send('PUT', 'Products(70)', { name: 'y' }, { 'if-none-match': '*' })).status, 412);
  await send('PUT', 'Products(70)/name', { value: 'z' });
  for (const _ of [1, 2])
    t.equal((await post("Customers('c')/products/$ref", { '@odata.id': 'Products(70)' })).status, 204);
  t.match((await get("Customers('c')/products")).json.value, [{ name: 'z' }]);
  t.equal((await send('DELETE', "Customers('c')/products/$ref?$id=Products(70)")).status, 204);
  t.equal((await send('DELETE', 'Products(70)')).status, 204);
  t.equal((await send('DELETE', 'Products(70)')).status, 404);
  await send('DELETE', "Customers('c')/orders(1)/$ref");
  t.equal((await get('Orders(1)')).json.customerId, null);
  await send('PUT', 'Orders(1)/customer/$ref', { '@id': "Customers('a')" });
  t.equal((await get('Orders(1)')).json.customerId, 'a');
  t.equal((await send('DELETE', 'Orders')).status, 405);
  t.equal((await send('PATCH', 'Orders(1)', { lines: [] })).status, 501);
});

t.test('a binding wins over a null foreign key, and may be repeated', async (t) => {
  const tag = { 'if-match': (await get('Orders(1)')).headers.get('etag') };
  const body = { customerId: null, 'customer@odata.bind': "Customers('a')" };
  t.equal((await send('PATCH', 'Orders(1)', body, tag)).status, 204);
  t.equal((await get('Orders(1)')).json.customerId, 'a');
  const twice = {
    'orders@odata.bind': ['Orders(3)', 'Orders(id=3)'],
    'products@odata.bind': ['Products(3)', 'Products(3)'],
  };
  t.equal((await send('PATCH', "Customers('c')", twice)).status, 204);
  t.same([await count(`orders where customer_id = 'c'`), await count(`favourites where customer_id = 'c'`)], [1, 1]);
});

t.test('a decimal that lost its trailing zero on the way is not written', async (t) => {
  const { json, headers } = await post('Orders', '{"total":2.30}');
  t.equal((await send('PUT', headers.get('location')!, json)).status, 204);
  t.same(await query('select total::text from orders where id = $1', [json.id]), [{ total: '2.30' }]);
});

t.test('of rivals with one ETag, one wins', async (t) => {
  const tag = { 'if-match': (await get('Orders(2)')).headers.get('etag') };
  const bodies = [{ note: 'a' }, { total: 77 }, { serialNo: 1 }, { note: 'b' }, { doc: 1 }, { total: 78 }];
  const answers = await Promise.all(bodies.map((body) => send('PATCH', 'Orders(2)', body, tag)));
  t.same(
    answers.map(({ status }) => status).sort((a, b) => a - b),
    [204, 412, 412, 412, 412, 412],
  );
  t.equal((await send('DELETE', 'Orders(2)', undefined, tag)).status, 412);
});

t.test('a change between the comparison of the ETag and the save is noticed', async (t) => {
  const tag = { 'if-match': (await get('Orders(2)')).headers.get('etag') };
  const rival = new pg.Client(database.url);
  await rival.connect();
  await rival.query(`begin; update orders set placed = '2020-01-01' where id = 2`);
  const answer = send('PATCH', 'Orders(2)', { note: 'late' }, tag);
  await until(() => count(`pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`));
  await rival.query('commit');
  await rival.end();
  t.equal((await answer).status, 412);
  t.equal(await count(`orders where note = 'late'`), 0);
});

t.test('a write with a key happens once', async (t) => {
  const key = { 'idempotency-key': `${Date.now()}.abcdefgh` };
  const [first, again] = await Promise.all([1, 2].map(() => post('Orders', { note: 'once' }, key)));
  t.match(first!.headers.get('location'), /Orders\(\d+\)$/);
  t.equal(again!.headers.get('location'), first!.headers.get('location'));
  t.equal(await count(`orders where note = 'once'`), 1);
  t.equal((await post('Orders', { note: 'other' }, key)).status, 400);
});

t.test('a JSON batch', async (t) => {
  const grouped = (id, method, url, body?, headers?) => ({ id, atomicityGroup: 'g', method, url, body, headers });
  const { json } = await post('$batch', {
    requests: [
      grouped('1', 'post', 'Orders', { note: 'a' }),
      grouped('2', 'patch', '$1', { note: 'b' }, { 'If-Match': '$1' }),
      grouped('3', 'post', '/odata/Lines', { 'order@odata.bind': '$1', productId: 1, quantity: 1 }),
      grouped('4', 'get', '$1?$expand=lines'),
      { id: '5', method: 'get', url: 'Orders(999)' },
      { id: '6', method: 'delete', url: '$1', dependsOn: ['5'] },
      { id: '7', method: 'get', url: '$1/note/$value', dependsOn: ['g'] },
    ],
  });
  t.same(
    json.responses.map(({ status }) => status),
    [201, 204, 201, 200, 404, 424, 200],
  );
  t.match(json.responses[3].body, { note: 'b', lines: [{ quantity: 1 }] });
  t.equal(json.responses[6].body, 'b');
  const many = Array.from({ length: 1001 }, (_, id) => ({ id, method: 'get', url: '' }));
  t.equal((await post('$batch', { requests: many })).status, 413);
});

t.test('the next page of a request in a batch can be fetched, however its URL was written', async (t) => {
  const headers = { prefer: 'odata.maxpagesize=1' };
  const path = "Customers('a')/orders";
  const urls = ["Customers('a')", path, `/odata/${path}`, `${url}/odata/${path}`, '$0/orders'];
  const { json } = await post('$batch', { requests: urls.map((url, id) => ({ id, method: 'get', url, headers })) });
  for (const { id, body } of json.responses.slice(1))
    t.match((await get(body['@odata.nextLink'])).json, { value: [{ id: 2 }] }, urls[id]);
});

t.test("an earlier response's ETag guards a reference", async (t) => {
  const requests = [
    { id: 1, method: 'get', url: 'Orders(3)' },
    { id: 2, dependsOn: [1], method: 'delete', url: '$1/customer/$ref', headers: { 'if-match': '$1' } },
    { id: 3, method: 'delete', url: '$1/customer/$ref', headers: { 'if-match': '$1' } },
  ];
  t.match((await post('$batch', { requests })).json.responses, [{ status: 200 }, { status: 204 }, { status: 412 }]);
});

t.test('a multipart batch', async (t) => {
  const part = (id, line, body = '') =>
    `Content-Type: application/http\r\nContent-ID: ${id}\r\n\r\n${line} HTTP/1.1\r\nContent-Type: application/json\r\n\r\n${body}`;
  const join = (boundary, parts) => `${parts.map((text) => `--${boundary}\r\n${text}\r\n`).join('')}--${boundary}--`;
  const changeSet = (quantity) =>
    `Content-Type: multipart/mixed; boundary=c\r\n\r\n${join('c', [part(1, 'POST Orders', '{"note":"größe"}'), part(2, 'POST $1/lines', `{"productId":1,"quantity":${quantity}}`)])}`;
  const bodyOf = (quantity) => join('b(1)', [changeSet(quantity), part(3, 'GET Products/$count')]);
  const type = { 'content-type': 'multipart/mixed; boundary="b(1)"' };
  const statuses = async (body, headers = {}) =>
    (await post('$batch', body, { ...type, ...headers })).text.match(/(?<=HTTP\/1\.1 )\d+/g)?.join();
  t.equal(await statuses(bodyOf(0)), '409');
  t.equal(await statuses(bodyOf(0), { prefer: 'odata.continue-on-error' }), '409,200');
  t.equal((await post('$batch', bodyOf(1).slice(0, -8), type)).status, 400);
  t.equal(await count(`orders where note = 'größe'`), 0);
  t.equal(await statuses(bodyOf(1)), '201,201,200');
  t.equal(await count(`orders where note = 'größe'`), 1);
});
