// What every door over HTTP does about requests that break off or cannot be read.
import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { FastifyError } from 'fastify';
import { badRequest, TierwireError } from '../../shared/errors.js';
import type { ActiveCall } from '../calls/active-call.js';
import type { Runtime } from '../calls/runtime.js';
import { callerGone } from '../limits/memory-claim.js';

/** Cancels calls when their response can no longer be delivered. */
export function cancelOnClose(response: ServerResponse, calls: readonly ActiveCall[]): void {
  const cancel = (): void => {
    if (response.writableEnded) return;
    for (const call of calls) call.cancel(callerGone());
  };
  if (response.destroyed) cancel();
  else response.on('close', cancel);
}

/** Fastify's own failures to read a request, as ours. */
export function explainRequestError(error: unknown, runtime: Runtime, expectedType: string): unknown {
  const { code, statusCode = 500, message } = error as Partial<FastifyError>;
  if (error instanceof TierwireError || statusCode >= 500) return error;
  if (code === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    return new TierwireError(
      'LIMIT_EXCEEDED',
      `The request is larger than ${runtime.settings.limits.requestBytes} bytes (limits.requestBytes).`,
    );
  }
  return badRequest(
    code === 'FST_ERR_CTP_INVALID_MEDIA_TYPE'
      ? `The content type must be ${expectedType}.`
      : `The request cannot be read: ${message}`,
  );
}

const DISCARD_MS = 2000;

/** Closing on a client that is still sending would show it a broken connection instead of the refusal. */
export async function discardBody(request: IncomingMessage): Promise<void> {
  if (!request.complete)
    await once(request.resume(), 'end', { signal: AbortSignal.timeout(DISCARD_MS) }).catch(() => {});
}
