import fc from 'fast-check';
import t from 'tap';
import { shopSql, startOData } from './http.js';

t.setTimeout(300_000);
const { send, logs } = await startOData(t, { sql: shopSql });
const words = (text: string) => fc.constantFrom(...text.split(' '));
const url = words(
  "Orders Orders(1) Orders(2)/lines Orders(1)/customer Orders(1)/customer/$ref Orders(1)/note Orders(1)/doc Lines(orderId=1,productId=1) Customers Customers('a') Customers('a')/tags Customers('c')/products Customers('c')/products/$ref Customers('a')/orders/$ref Products(2) Cities",
);
const method = words('POST POST PATCH PATCH PUT');
const member = words(
  'id name note total placed doc scan serialNo tags vip quantity productId customerId value customer lines products orders product customer@odata.bind products@odata.bind lines@bind @odata.id @odata.etag @odata.type __proto__',
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom(null, true, 1, -2.5, 1e300, '', 'x', '\0', '\ud800', '2024-02-30', '%', '$1', 'infinity'),
    url,
    fc.array(tie('value'), { maxLength: 2 }),
    fc.dictionary(member, tie('value'), { maxKeys: 2 }),
  ),
}));
const body = fc.dictionary(member, value, { maxKeys: 2 });

/** Sends each request, and gives those that were not answered as a client can expect. */
async function faultsOf(requests: Array<Parameters<typeof send>>) {
  const faults: unknown[] = [];
  let succeeded = 0;
  for (const request of requests) {
    const { status, text, error } = await send(...request);
    if (status < 300) succeeded++;
    if ((status >= 300 && !error?.code) || text.includes('"INTERNAL"'))
      faults.push([request, logs.findLast(({ err }) => err)?.err?.['message']]);
  }
  return { faults, succeeded };
}

t.test('no body makes the gateway fail', async (t) => {
  const { faults, succeeded } = await faultsOf(fc.sample(fc.tuple(method, url, body), { seed: 9, numRuns: 400 }));
  t.same(faults, []);
  t.ok(succeeded > 10, `${succeeded} were valid`);
});

t.test('no damaged batch makes the gateway fail', async (t) => {
  const part = (id: number, line: string) =>
    `--c\r\nContent-Type: application/http\r\nContent-ID: ${id}\r\n\r\n${line} HTTP/1.1\r\nIf-Match: *\r\n\r\n{}\r\n`;
  const multipart = `--b\r\nContent-Type: multipart/mixed; boundary=c\r\n\r\n${part(1, 'POST Orders')}${part(2, 'PATCH $1')}--c--\r\n--b--`;
  const json = JSON.stringify({
    requests: [
      { id: '1', atomicityGroup: 'g', method: 'POST', url: 'Orders', body: {} },
      { id: '2', dependsOn: ['g'], method: 'GET', url: '$1/lines?$top=1', headers: { accept: '*/*' } },
    ],
  });
  const damaged = fc
    .tuple(
      fc.boolean(),
      fc.nat(),
      fc.nat(3),
      fc.constantFrom('', '\r\n', '--', ':', '%', '$', '"', '\0', 'é', '/', '?'),
    )
    .map(([isJson, place, cut, put]): Parameters<typeof send> => {
      const text = isJson ? json : multipart;
      const at = place % text.length;
      const type = isJson ? 'application/json' : 'multipart/mixed; boundary=b';
      return ['POST', '$batch', text.slice(0, at) + put + text.slice(at + cut), { 'content-type': type }];
    });
  const { faults, succeeded } = await faultsOf(fc.sample(damaged, { seed: 9, numRuns: 200 }));
  t.same(faults, []);
  t.ok(succeeded > 10, `${succeeded} were valid`);
});
