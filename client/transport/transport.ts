import { TierwireError } from '../../shared/errors.js';
import type { RequestHeader, WireCall, WireReply } from '../../shared/wire/envelope.js';

/** A call on its way, as far as its sender and its transport have to tell each other. */
export interface OutgoingCall {
  readonly wire: WireCall;
  /** Set by the transport from the moment that the gateway may get it. */
  sent?: boolean;
  /** Set by the sender, who wants no reply any more. It must not leave after that. */
  stopped?: boolean;
  /** Set by the transport, to hear of `stopped`. */
  onStop?(this: void): void;
}

/** `reject` is for a failure of the transport; the gateway's own errors are replies. */
export interface PendingCall extends OutgoingCall {
  /** It has a signal, so it may be stopped at any time. */
  readonly cancellable?: boolean;
  resolve(reply: WireReply): void;
  reject(error: unknown): void;
}

export interface Transport {
  send(calls: PendingCall[], header: RequestHeader): void;
  /** Yields the items and then the last reply. It throws once the call is stopped. */
  stream(call: OutgoingCall, header: RequestHeader): AsyncIterable<WireReply>;
  /** Later calls go with the cookies that the browser has by then. Those under way are left to end. */
  renew(): void;
  close(): void;
}

export function stopCall(call: OutgoingCall): void {
  if (call.stopped) return;
  call.stopped = true;
  call.onStop?.();
}

/** A failure of the connection, as opposed to an answer. */
export class TransportError extends TierwireError {}

export const unreachable = (url: string, cause?: unknown): TransportError =>
  new TransportError('UNAVAILABLE', `The gateway at ${url} cannot be reached. Nothing was sent.`, { cause });

export const replyLost = (cause?: unknown): TransportError =>
  new TransportError(
    'OUTCOME_UNKNOWN',
    'The connection failed before the reply came, so the outcome of the call is unknown.',
    { cause },
  );
