import { setTimeout as sleep } from 'node:timers/promises';
import { TierwireError } from '../../shared/errors.js';
import type { Runtime } from '../calls/runtime.js';

/** Refuses new calls, ends streams, and gives the other calls `server.drainTimeout` to finish. */
export async function drain(runtime: Runtime): Promise<void> {
  const { calls } = runtime;
  runtime.draining = true;
  for (const call of calls)
    if (call.streaming)
      call.cancel(new TierwireError('UNAVAILABLE', 'The gateway is stopping. Open the stream again.'));
  const deadline = Date.now() + runtime.settings.server.drainTimeout;
  while (calls.size && Date.now() < deadline) await sleep(10);
  for (const call of calls)
    call.cancel(
      new TierwireError(
        'OUTCOME_UNKNOWN',
        'The gateway stopped before the call had finished, so its outcome is unknown.',
      ),
    );
  // Lets the last replies reach their sockets.
  await sleep(5);
}
