import { Decoder, Encoder } from '@msgpack/msgpack';
import Fastify, { type FastifyRequest } from 'fastify';
import { BODY_LIMIT } from '../contract.js';

/** A Fastify app, and a function that adds a route with MessagePack in both directions. */
export function messagePackServer() {
  const [encoder, decoder] = [new Encoder(), new Decoder()];
  const app = Fastify({ bodyLimit: BODY_LIMIT });
  app.addContentTypeParser<Buffer>('application/msgpack', { parseAs: 'buffer' }, (_request, body, done) =>
    done(null, decoder.decode(body)),
  );
  const route = <Body>(path: string, answer: (body: Body, request: FastifyRequest) => unknown): void =>
    void app.post(path, async (request, reply) => {
      const bytes = encoder.encode(await answer(request.body as Body, request));
      void reply.header('content-type', 'application/msgpack');
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    });
  return { app, route };
}
