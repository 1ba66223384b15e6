// Java's HttpClient and `curl --http2` offer to upgrade every plain HTTP request to HTTP/2.
import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import t from 'tap';
import * as z from 'zod';
import { Remote, RemotingService } from '../../server/index.js';
import { startGateway } from '../support/gateway.js';

@RemotingService('Calculator')
class Calculator {
  @Remote(z.number(), z.number())
  add(_call, a: number, b: number) {
    return a + b;
  }
}

const { url } = await startGateway(t, {
  modules: [Calculator],
  destinations: { calculator: { source: 'Calculator', constraint: 'public' } },
});

await t.test('an offer of HTTP/2 is passed over, and the call answered', async (t) => {
  const headers = {
    connection: 'Upgrade, HTTP2-Settings',
    upgrade: 'h2c',
    'http2-settings': 'AAMAAABkAAQCAAAAAAIAAAAA',
    'content-type': 'application/json',
  };
  const [response] = await once(
    request(`${url}/rpc/calculator/add`, { method: 'POST', headers }).end('[1,2]'),
    'response',
  );
  t.same([response.statusCode, await text(response)], [200, '{"result":3}']);
});

await t.test('a WebSocket to a path that does not exist is an ordinary 404, under the usual timeouts', async (t) => {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  socket.write('GET /nowhere HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n');
  socket.setTimeout(10_000, () => socket.destroy(new Error('The connection is no longer read.')));
  t.match(String(await once(socket, 'data')), /^HTTP\/1.1 404/);
  socket.write('GET /health HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: close\r\n\r\n');
  t.match(await text(socket), /HTTP\/1.1 200/);
});
