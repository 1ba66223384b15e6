import { type DoorExchange, ORIGIN, send, tokenIn } from './door-exchanges.js';
import { account } from './fixtures/v1/app.js';

const MULTIPART_BATCH = `--batch
Content-Type: multipart/mixed; boundary=changes

--changes
Content-Type: application/http
Content-ID: 1

POST Authors HTTP/1.1
Content-Type: application/json

{"name":"Shelley"}
--changes--
--batch
Content-Type: application/http

GET Authors?$filter=name%20eq%20'Shelley' HTTP/1.1


--batch--
`.replaceAll('\n', '\r\n');

/** What a script did through the JSON door and OData. */
export async function recordDoors(url: string): Promise<DoorExchange[]> {
  const exchanges: DoorExchange[] = [];
  let credentials = {};
  const ask = async (step: string, line: string, content?: unknown, more = {}) => {
    const [method, path] = line.split(/ (.*)/) as [string, string];
    const body = typeof content === 'string' ? content : JSON.stringify(content);
    const headers = { ...credentials, ...(body && { 'content-type': 'application/json' }), ...more };
    const request = { method, path: path.replaceAll(' ', '%20'), headers, body };
    const response = await send(url, request);
    exchanges.push({ step, request, response });
    return response;
  };
  const once = (name: string) => ({ 'idempotency-key': `${Date.now()}.recorded-${name}` });

  await ask('anonymous', 'POST /rpc/shelf/echo', [1]);
  await ask('anonymous', 'GET /odata/Books');
  const basic = `Basic ${btoa(`${account.name}:${account.password}`)}`;
  await ask('basic', 'POST /rpc/$auth/user', [], { authorization: basic });
  const login = await ask('login', 'POST /rpc/$auth/login', [account.name, account.password]);
  credentials = { authorization: `Bearer ${tokenIn(login)}` };

  await ask('describe', 'POST /rpc/$data/describe', []);
  await ask('values', 'POST /rpc/shelf/echo', '[[null, true, 0.5, "é😀", 9007199254740993, {"a": []}]]');
  await ask('error', 'POST /rpc/shelf/lend', []);
  await ask('unknown method', 'POST /rpc/shelf/burn', []);
  await ask('bad argument', 'POST /rpc/shelf/countTo', ['three']);
  await ask('stream', 'POST /rpc/shelf/countTo', [3]);
  const reprice = [[{ id: 1, version: 1, title: 'Emma II' }, '8.00'], once('reprice')] as const;
  await ask('entity', 'POST /rpc/shelf/reprice', ...reprice);
  await ask('resend', 'POST /rpc/shelf/reprice', ...reprice);
  await ask('conflict', 'POST /rpc/shelf/reprice', [{ id: 1, version: 1 }, '9.00']);
  const cycle = { $id: 'a', title: 'Middlemarch', author: { name: 'Eliot', books: [{ $ref: 'a' }] } };
  await ask('new graph', 'POST /rpc/shelf/reprice', [cycle, '12.00']);

  await ask('service document', 'GET /odata/');
  await ask('metadata', 'GET /odata/$metadata');
  await ask('values', 'GET /odata/Books(1)');
  const strict = { accept: 'application/json;IEEE754Compatible=true', 'odata-maxversion': '4.0' };
  await ask('values in 4.0', 'GET /odata/Books(1)', undefined, strict);
  await ask('filter', "GET /odata/Books?$filter=price gt 7 and startswith(author/name,'B')&$select=title&$count=true");
  await ask('expand', 'GET /odata/Authors?$expand=books($select=title;$orderby=title desc)&$orderby=id&$top=2');
  await ask('count', 'GET /odata/Authors(1)/books/$count');
  await ask('raw value', 'GET /odata/Authors(2)/name/$value');
  const paged = { prefer: 'odata.maxpagesize=2' };
  const page = await ask('page', 'GET /odata/Books?$select=title&$orderby=title', undefined, paged);
  await ask('next page', `GET ${JSON.parse(page.body)['@odata.nextLink'].replace(ORIGIN, '')}`);
  await ask('missing', 'GET /odata/Books(99)');
  await ask('bad filter', 'GET /odata/Books?$filter=weight gt 1');

  const insert = [{ name: 'Gaskell', books: [{ title: 'Cranford' }] }, once('insert')] as const;
  const gaskell = await ask('insert', 'POST /odata/Authors', ...insert);
  await ask('resend', 'POST /odata/Authors', ...insert);
  const rename = [{ name: 'Mrs Gaskell' }, { 'if-match': gaskell.headers.etag }] as const;
  await ask('update', 'PATCH /odata/Authors(4)', ...rename);
  await ask('stale update', 'PATCH /odata/Authors(4)', ...rename);
  await ask(
    'bind',
    'PATCH /odata/Books(2)',
    { 'author@odata.bind': 'Authors(4)' },
    { prefer: 'return=representation' },
  );
  await ask('constraint', 'DELETE /odata/Authors(4)');
  await ask('delete', 'DELETE /odata/Books(2)');
  await ask('JSON batch', 'POST /odata/$batch', {
    requests: [
      { id: '1', atomicityGroup: 'g', method: 'POST', url: 'Authors', body: { name: 'Woolf' } },
      { id: '2', atomicityGroup: 'g', dependsOn: ['1'], method: 'POST', url: '$1/books', body: { title: 'Orlando' } },
    ],
  });
  const multipart = { 'content-type': 'multipart/mixed; boundary=batch' };
  await ask('multipart batch', 'POST /odata/$batch', MULTIPART_BATCH, multipart);

  await ask('logout', 'POST /rpc/$auth/logout', []);
  await ask('ended login', 'POST /rpc/shelf/echo', [1]);
  return exchanges;
}
