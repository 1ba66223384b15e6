// Why a call ends before its reply.
import { TierwireError } from '../../shared/errors.js';

export interface CallOptions {
  /** Aborting it cancels the call on the server too. */
  signal?: AbortSignal;
  /** Milliseconds. */
  timeout?: number;
}

export type StopReason = readonly [code: 'CANCELLED' | 'TIMEOUT', what: string, cause?: unknown];

export const CLOSED: StopReason = ['CANCELLED', 'The client is closed'];
export const USER_LEFT: StopReason = ['CANCELLED', 'The user was signed out'];

/** Stopping undoes nothing that has committed, so the caller is told whether the call had left. */
export const stopError = ([code, what, cause]: StopReason, sent = false): TierwireError =>
  new TierwireError(code, `${what}. ${sent ? 'The call was sent and may have run.' : 'Nothing was sent.'}`, {
    details: { sent },
    cause,
  });

export const wasNeverSent = (error: unknown): boolean =>
  error instanceof TierwireError && (error.details as { sent?: boolean } | undefined)?.sent === false;

/** Calls `stop` when the signal has aborted or the time is up. Returns the function that ends this. */
export function watchCall({ signal, timeout }: CallOptions, stop: (reason: StopReason) => void): () => void {
  const onAbort = (): void => stop(['CANCELLED', 'The call was cancelled', signal?.reason]);
  if (signal?.aborted) {
    onAbort();
    return () => {};
  }
  const timer =
    timeout === undefined
      ? undefined
      : setTimeout(() => stop(['TIMEOUT', `The call did not finish within ${timeout} ms`]), timeout);
  signal?.addEventListener('abort', onAbort);
  return () => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', onAbort);
  };
}
