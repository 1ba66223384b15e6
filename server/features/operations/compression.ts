import type { IncomingMessage } from 'node:http';
import { brotliCompress, constants, gzip } from 'node:zlib';
import type { FastifyInstance, FastifyReply } from 'fastify';

// A smaller body fits one packet as it is.
const SMALLEST_BYTES = 1400;
const COMPRESSIBLE = /^text\/|json|xml|javascript|msgpack/;
// Low levels: they give most of the saving, at several times the speed of the defaults.
const BROTLI = { params: { [constants.BROTLI_PARAM_QUALITY]: 3 } };
const GZIP = { level: 3 };

/** On the same machine, compressing costs more time than it saves. */
const isLocal = ({ socket, headers }: IncomingMessage): boolean =>
  /^(127\.|::1$|::ffff:127\.)/.test(socket.remoteAddress ?? '') && !headers['x-forwarded-for'] && !headers.forwarded;

function encodingFor({ headers }: IncomingMessage): 'br' | 'gzip' | undefined {
  const accepted = String(headers['accept-encoding']).toLowerCase().replaceAll(' ', '').split(',');
  const names = accepted.filter((entry) => !/;q=0(\.0*)?$/.test(entry)).map((entry) => entry.split(';')[0]);
  return (['br', 'gzip'] as const).find((name) => names.includes(name));
}

const mayCompress = (reply: FastifyReply): boolean =>
  COMPRESSIBLE.test(String(reply.getHeader('content-type'))) &&
  !reply.hasHeader('content-encoding') &&
  !reply.hasHeader('content-range') &&
  !String(reply.getHeader('cache-control')).includes('no-transform');

/** Compresses large bodies, off the event loop. Streams are left alone, so that each item arrives when it is sent. */
export function addCompression(app: FastifyInstance): void {
  app.addHook('onSend', (request, reply, body, done) => {
    const isLarge = (typeof body === 'string' || body instanceof Uint8Array) && body.length >= SMALLEST_BYTES;
    if (!isLarge || isLocal(request.raw) || !mayCompress(reply)) return done();
    void reply.header('vary', [reply.getHeader('vary') ?? [], 'accept-encoding'].flat().join(', '));
    const encoding = encodingFor(request.raw);
    if (!encoding) return done();
    const send = (error: Error | null, compressed: Buffer): void => {
      if (error) return done();
      void reply.header('content-encoding', encoding).removeHeader('content-length');
      done(null, compressed);
    };
    if (encoding === 'br') brotliCompress(body, BROTLI, send);
    else gzip(body, GZIP, send);
  });
}
