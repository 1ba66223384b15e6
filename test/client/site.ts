import { once } from 'node:events';
import { createServer, request as send } from 'node:http';
import { connect as dial } from 'node:net';
import { build } from 'esbuild';
import { sourcePath } from '../rich/support.js';

const { outputFiles } = await build({
  entryPoints: [sourcePath('client/index.ts')],
  alias: { '#websocket': './client/transport/browser-websocket.ts' },
  bundle: true,
  globalName: 'sdk',
  write: false,
});

/** A site on loopback whose page has the SDK as `sdk`. It passes on to `gateway` the requests that `admits` allows. */
export async function startSite(t, gateway: string, admits = (_headers) => true) {
  const posted: Buffer[] = [];
  const server = createServer(async (request, response) => {
    if (!admits(request.headers)) return response.writeHead(401, { 'www-authenticate': 'Basic realm="Site"' }).end();
    if (request.url === '/sdk.js') return response.end(outputFiles[0]!.text);
    if (request.method === 'GET') {
      // tsx names the functions that tests hand to the page with a helper of its own.
      const page = '<script src="/sdk.js"></script><script>__name = (named) => named</script>';
      return response.writeHead(200, { 'content-type': 'text/html' }).end(page);
    }
    const body = Buffer.concat(await request.toArray());
    posted.push(body);
    send(gateway + request.url, { method: 'POST', headers: request.headers }, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode!, reply.headers)),
    )
      .on('error', () => response.destroy())
      .end(body);
  });
  server.on('upgrade', (request, near) => {
    if (!admits(request.headers)) return near.destroy();
    const far = dial(Number(new URL(gateway).port), '127.0.0.1');
    const headers = Object.entries(request.headers).map(([name, value]) => `${name}: ${value}\r\n`);
    far.write(`GET ${request.url} HTTP/1.1\r\n${headers.join('')}\r\n`);
    near.on('error', () => {}).on('close', () => far.destroy());
    far.on('error', () => {}).on('close', () => near.destroy());
    near.pipe(far).pipe(near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    server.closeAllConnections();
    server.close();
  });
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    saw: (text: string) => posted.some((body) => body.includes(text)),
  };
}
