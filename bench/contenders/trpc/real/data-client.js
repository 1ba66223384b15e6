import { createTRPCUntypedClient, httpLink } from '@trpc/client';
import { bearerOf } from '../../bearer.js';
import { jsonSession } from '../../json-session.js';

// The batching link would wait for a timer.
export function signIn(url, account) {
  const client = createTRPCUntypedClient({ links: [httpLink({ url, headers: bearerOf(account) })] });
  return jsonSession(
    (name, input) => client.query(name, input),
    (name, input) => client.mutation(name, input),
  );
}
