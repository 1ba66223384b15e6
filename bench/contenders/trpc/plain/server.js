import { initTRPC } from '@trpc/server';
import * as z from 'zod';
import { serveRouter } from '../serve-router.js';

export function serve() {
  const { router, procedure } = initTRPC.create();
  const add = procedure.input(z.tuple([z.number(), z.number()])).query(({ input }) => input[0] + input[1]);
  return serveRouter(router({ add }));
}
