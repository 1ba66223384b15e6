import { once } from 'node:events';
import { createServer } from 'node:http';
import { nodeHttpBatchRpcResponse, RpcTarget } from 'capnweb';
import * as z from 'zod';

const number = z.number();

class Calculator extends RpcTarget {
  add(a, b) {
    return number.parse(a) + number.parse(b);
  }
}

export async function serve() {
  const calculator = new Calculator();
  const server = createServer((request, response) => {
    nodeHttpBatchRpcResponse(request, response, calculator).catch(() => response.destroy());
  });
  // As long as Fastify's, so that it need not reconnect after the others' turns.
  server.keepAliveTimeout = 72_000;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}
