import { initTRPC } from '@trpc/server';
import * as z from 'zod';
import { authenticator } from '../../bearer.js';
import { lineChange, newOrder, orderSave, revision, versioned } from '../../inputs.js';
import { serveRouter } from '../serve-router.js';

/** Puts an ORM's handlers behind tRPC. Each takes the caller's tenant and a validated input. */
export function serveData(account, handlers) {
  const { router, procedure } = initTRPC.create();
  const define = (kind, inputs) =>
    Object.entries(inputs).map(([name, schema]) => [
      name,
      procedure.input(schema)[kind](({ ctx, input }) => handlers[name](ctx.tenant, input)),
    ]);
  const procedures = [
    ...define('query', { detail: z.int(), list: z.int(), lines: z.object({ after: z.int(), count: z.int() }) }),
    ...define('mutation', {
      insert: z.array(newOrder),
      saveOrder: orderSave,
      updateLines: z.array(lineChange),
      removeLines: z.array(versioned),
      revise: revision.extend({ id: z.int() }),
    }),
  ];
  const tenantOf = authenticator(account);
  return serveRouter(router(Object.fromEntries(procedures)), ({ req }) => ({ tenant: tenantOf(req) }));
}
