import fc from 'fast-check';
import t from 'tap';
import { shopSql, startOData } from './http.js';

t.setTimeout(300_000);
const { get, pages, logs, query } = await startOData(t, { sql: shopSql, limits: { entities: 40 } });
const column = async (path, name) =>
  (await pages(path))
    .flat()
    .map((row) => row[name])
    .join();

t.test('$filter', async (t) => {
  const customers = {
    "city ne 'Bern'": 'Bo',
    "not contains(city,'x')": 'Ann,Cy',
    "contains(city,'x') eq false": 'Ann,Cy',
    "contains(city,'x') eq null": 'Bo',
    "not (city gt 'C')": 'Ann,Bo,Cy',
    'not vip': 'Cy',
    "not (vip and name eq 'Ann')": 'Bo,Cy',
    'city ge city': 'Ann,Bo,Cy',
    'city le null': 'Bo',
    "name eq 'Bo' or name eq 'Ann' and vip eq false": 'Bo',
    "NAME in ('Bo', 'Cy')": 'Bo,Cy',
    'name in ["Bo"]': 'Bo',
    "name in @p&@p=('Cy')": 'Cy',
    "name eq @p&@p='Cy'": 'Cy',
    "name in (@p, 'Bo', @unset)&@p='Cy'": 'Bo,Cy',
    "substring(name,1,1) eq 'n' and indexof(name,'n') eq 1 and length(trim(tolower(name))) eq 3": 'Ann',
    'orders/any()': 'Ann',
    'orders/all(o: o/total gt 5)': 'Bo,Cy',
    "orders/any(o: o/lines/any(l: l/quantity gt o/total and name eq 'Ann'))": 'Ann',
    'orders/$count eq 2 and orders/$count($filter=total gt 5) eq 1': 'Ann',
    "tags/any(t: t eq 'x' or t eq 'z') and 'y' in tags": 'Ann',
    'not tags/any()': 'Bo,Cy',
  };
  for (const [filter, names] of Object.entries(customers))
    t.equal(await column(`Customers?$filter=${filter}`, 'name'), names, filter);
  const orders = {
    'customer eq null': '3',
    "customer/city eq 'Bern'": '1,2',
    'id div 2 eq 1': '2,3',
    'id div 2.0 eq 1': '2',
    'id divby 2 eq 1.5': '3',
    '-id add 2 mul 3 mod 4 eq 1': '1',
    'total eq 2.3 and round(total) eq 2 and ceiling(total) eq 3': '1',
    'total lt 2.3000000000000000001': '1',
    'placed eq 2024-03-10T03:30:00+01:00': '1',
    'date(placed) eq 2024-03-10 and hour(placed) eq 2 and placed lt now()': '1',
    'placed in (2024-03-10T02:30:00Z)': '1',
    'totaloffsetminutes(placed) eq 0': '1',
  };
  for (const [filter, ids] of Object.entries(orders))
    t.equal(await column(`Orders?$filter=${filter}`, 'id'), ids, filter);
});

t.test('order and pages', async (t) => {
  t.equal(await column('Orders?$orderby=total', 'id'), '3,1,2');
  t.equal(await column('Orders?$orderby=total desc', 'id'), '2,1,3');
  const prefer = { prefer: 'odata.maxpagesize=2' };
  t.same(
    (await pages('Lines?$orderby=product/name', prefer)).map((page) => page.length),
    [2, 1],
  );
  t.equal((await pages('Lines?$top=2', prefer)).length, 1);
  t.match((await get('Lines?$top=0&$count=true')).json, { '@odata.count': 3, value: { length: 0 } });
  t.same(
    (await pages('Cities', prefer)).flat().map((row) => row.rowNumber),
    [1, 2, 3],
  );
  const first = await get('Products', prefer);
  await query(`insert into products values (0, 'Early')`);
  t.equal(await column(first.json['@odata.nextLink'], 'id'), '3', 'an insert repeats no row');
});

t.test('$expand and $select', async (t) => {
  const expand =
    'orders($orderby=id desc;$top=1;$count=true;$select=id;$expand=customer($select=name;$expand=orders($select=id;$filter=total lt 5)))';
  t.same(
    (
      await get(
        `Customers('a')?$select=name&$expand=${expand},products/$ref&$format=application/json;odata.metadata=none`,
      )
    ).json,
    {
      name: 'Ann',
      'orders@odata.count': 2,
      orders: [{ id: 2, customer: { name: 'Ann', orders: [{ id: 1 }] } }],
      products: [{ '@odata.id': 'Products(2)' }],
    },
  );
  t.match((await get("Orders?$expand=customer($filter=name eq 'x'),lines/$count")).json.value[0], {
    customer: null,
    'lines@odata.count': 2,
  });
  t.match((await get('Orders?$expand=*')).json.value[2], { customer: null, lines: { length: 0 } });
  const cycle =
    'orders($expand=customer($expand=orders($expand=customer($expand=orders($expand=customer($expand=orders))))))';
  t.equal((await get(`Customers?$expand=${cycle}`)).error.code, 'LIMIT_EXCEEDED', 'repeats count as entities');
});

t.test('addressing', async (t) => {
  t.equal((await get("Customers('b%2F''%3F')/name")).json.value, 'Bo');
  t.equal((await get('Lines(productId=2,orderId=1)/quantity/$value')).text, '7');
  t.equal((await get('orders(1)/lines(2)/product/name/$value')).text, 'Jam');
  t.equal((await get("Customers('a')/products/$count")).text, '1');
  t.equal((await get('Orders(3)/customer')).status, 204);
  t.equal((await get('Orders(2)/note')).status, 204);
  t.equal((await get('Orders(3)/placed')).json.value, '9999-12-31T23:59:59.999999Z');
  t.equal((await get('Orders(1)', { 'if-none-match': (await get('Orders(1)')).headers.get('etag') })).status, 304);
  t.equal((await get('Orders(1)', { 'if-match': (await get('Orders(1)')).headers.get('etag') })).status, 200);
  t.equal((await get('Orders(1)', { 'if-match': 'W/"other"' })).status, 412);
  t.match((await get('$metadata', { 'odata-maxversion': '4.0' })).text, 'Version="4.0"');
});

t.test('refusals', async (t) => {
  const statuses = {
    400: [
      'Orders?$top=-1',
      'Orders?$top=1&$top=2',
      'Orders?$filter=id eq @a&@a=1&@a=2',
      'Orders?$filter=id eq',
      'Orders?$filter=nope eq 1',
      'Orders(1)?$top=1',
      "Orders('x')",
      'Lines(1)',
      'Orders?$skiptoken=x',
      'Orders?$filter=%ff',
      'Orders?$filter=',
    ],
    404: ['Nope', 'Orders(9)', 'Orders(1)/nope', 'Orders(9)/lines', '__proto__'],
    406: ['Orders?$format=atom'],
    413: [
      `Orders?$filter=${'('.repeat(200)}`,
      'Orders?$filter=@a&@a=@a',
      `Customers?$filter=${"contains(city,'a') eq null and (".repeat(40)}vip${')'.repeat(40)} eq null and ${'('.repeat(30)}vip${' or vip) eq null or vip'.repeat(30)}`,
    ],
    501: [
      'Orders?$search=x',
      'Orders?apply=x',
      'Orders?$nope=1',
      'Orders?$expand=lines($search=x)',
      "Orders?$filter=cast(id,Edm.String) eq '1'",
    ],
  };
  for (const [status, paths] of Object.entries(statuses))
    for (const path of paths) t.equal((await get(path)).status, +status, path.slice(0, 60));
});

t.test('no URL makes the gateway fail', async (t) => {
  const leaf = fc.constantFrom(
    ..."id note total placed doc scan serialNo customer customer/name customer/vip customer/tags lines/$count null true 1 -2.5 1e400 99999999999999999999 INF 'a' '%00' 2024-02-30 2024-01-01T00:00Z 02:30 binary'AA' now() @p".split(
      ' ',
    ),
  );
  const { expression } = fc.letrec((tie) => ({
    expression: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc
        .tuple(
          tie('expression'),
          fc.constantFrom(...'eq ne ge lt and or add div mod mul'.split(' ')),
          tie('expression'),
        )
        .map((parts) => `(${parts.join(' ')})`),
      fc
        .tuple(
          fc.constantFrom(...'not - contains substring length year time round concat'.split(' ')),
          fc.array(tie('expression'), { minLength: 1, maxLength: 2 }),
        )
        .map(([name, args]) => `${name}(${args.join()})`),
      fc.tuple(leaf, leaf).map(([a, b]) => `${a} in (${b})`),
    ),
  }));
  const noise = fc
    .array(
      fc.constantFrom(..."( ) ' , ; / = * : %20 lines customer $expand $filter $levels $ref $count any x 1".split(' ')),
      { maxLength: 10 },
    )
    .map((parts) => parts.join(''));
  const url = fc.oneof(
    {
      weight: 2,
      arbitrary: fc
        .tuple(fc.constantFrom('filter', 'orderby'), expression)
        .map(([name, text]) => `Orders?$${name}=${text}`),
    },
    {
      weight: 1,
      arbitrary: fc
        .tuple(fc.constantFrom('', '(1)/', '?$expand=', '?$expand=lines(', '?$filter=', '?$select='), noise)
        .map((parts) => `Orders${parts.join('')}`),
    },
  );
  const failures: unknown[] = [];
  let answered = 0;
  for (const path of fc.sample(url, { seed: 9, numRuns: 600 })) {
    const { status, error } = await get(path);
    if (status === 200) answered++;
    else if (!error || (status >= 500 && status !== 501))
      failures.push([path, logs.findLast(({ err }) => err)?.err?.['message']]);
  }
  t.same(failures, []);
  t.ok(answered > 50, `${answered} were valid`);
});
