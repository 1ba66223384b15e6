import { initTRPC } from '@trpc/server';
import * as z from 'zod';
import { serveRouter } from '../serve-router.js';

const quantity = z.int().min(1);
const newOrder = z.object({
  tenantId: z.int(),
  customerId: z.int(),
  status: z.string().min(1),
  placedAt: z.coerce.date(),
  lines: z.array(z.object({ productId: z.int(), quantity, price: z.string().regex(/^\d+\.\d\d$/) })),
});
const change = z.object({ id: z.int(), quantity, version: z.int() });

/** Puts an ORM's four operations behind tRPC. */
export function serveData({ load, lines, insert, update }) {
  const { router, procedure } = initTRPC.create();
  const procedures = {
    load: procedure.input(z.int()).query(({ input }) => load(input)),
    lines: procedure.input(z.int()).query(({ input }) => lines(input)),
    insert: procedure.input(z.array(newOrder)).mutation(({ input }) => insert(input)),
    update: procedure.input(z.array(change)).mutation(({ input }) => update(input)),
  };
  return serveRouter(router(procedures));
}
