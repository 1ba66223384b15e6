import { TierwireError } from '../../shared/errors.js';
import type { Lease } from '../../shared/tracking/tracker.js';
import {
  type CallExtras,
  callKey,
  type RequestHeader,
  type WireCall,
  type WireReply,
} from '../../shared/wire/envelope.js';
import { defaultLimits } from '../../shared/wire/limits.js';
import { type PendingCall, type Transport, TransportError } from '../transport/transport.js';

export interface CallOptions {
  /** Aborting it cancels the call on the server too. */
  signal?: AbortSignal;
  /** Milliseconds. */
  timeout?: number;
}

export interface Request {
  readonly destination: string;
  readonly method: string;
  /** Packed. */
  readonly args: unknown[];
  extras?: CallExtras;
  /** Names its receipt. Set when it is first sent, and kept for a resend. */
  key?: string;
  /** It is not sent once this has ended, so that it never goes in the next user's name. */
  lease?: Lease;
  /** Goes alone, and without the token. */
  readonly anonymous?: boolean;
}

export type TokenSource = string | undefined | (() => string | undefined | Promise<string | undefined>);

type QueuedCall = PendingCall & { request: Request };

const STREAM_CREDIT = 32;

const tokenOf = (source: TokenSource): string | undefined | Promise<string | undefined> =>
  typeof source === 'function' ? source() : source;

const cancelled = (cause?: unknown): TierwireError =>
  new TierwireError('CANCELLED', 'The call was cancelled.', { cause });

/** Sends calls, those of one tick together. It knows nothing of entities or of resending. */
export class Connection {
  token: TokenSource;
  /** Whether the last request got through. */
  online = true;
  /** What to add to this machine's clock to get the gateway's. */
  clockOffset = 0;
  closed = false;
  /** Where the primary's log stood after this client's last write. */
  position: string | undefined;
  /** By destination and method, whether it may be sent again, as far as replies have told. */
  readonly resendable = new Map<string, Map<string, boolean>>();
  onStatus: (() => void) | undefined;
  private session = randomName();
  private lastId = 0;
  private readonly queue: QueuedCall[] = [];
  private readonly streams = new Set<AbortController>();

  constructor(readonly transport: Transport) {}

  /** The key for a request that must have one before it is sent. */
  newKey(): string {
    return callKey(Date.now() + this.clockOffset, this.session, ++this.lastId);
  }

  /** Leaves the session-scoped services and the streams of the user before. */
  newSession(): void {
    this.session = randomName();
    for (const stream of this.streams) stream.abort();
  }

  call(request: Request, { signal, timeout }: CallOptions = {}): Promise<WireReply> {
    return new Promise((resolve, reject) => {
      if (signal?.aborted) throw cancelled(signal.reason);
      const watched = signal || timeout !== undefined ? watch(signal, timeout, reject) : undefined;
      const pending = {
        request,
        wire: this.wireOf(request, timeout),
        signal: signal && watched?.controller.signal,
        resolve: (reply: WireReply): void => {
          watched?.end();
          resolve(this.heard(reply));
        },
        reject: (error: unknown): void => {
          watched?.end();
          if (!signal?.aborted) this.failed(error);
          reject(error);
        },
      };
      if (request.anonymous) void this.flush([pending]);
      else if (this.queue.push(pending) === 1) queueMicrotask(() => void this.flush(this.queue.splice(0), this.token));
    });
  }

  /** Yields every reply of a stream, the last included. `transport` may be another than the calls use. */
  async *stream(
    request: Request,
    { signal, timeout }: CallOptions = {},
    transport = this.transport,
  ): AsyncGenerator<WireReply> {
    if (this.closed || signal?.aborted) throw cancelled(signal?.reason);
    let stopped: unknown;
    const { controller, end } = watch(signal, timeout, (error) => (stopped = error));
    this.streams.add(controller);
    try {
      const wire = this.wireOf({ ...request, extras: { ...request.extras, credit: STREAM_CREDIT } }, timeout);
      const header = this.header(await tokenOf(this.token));
      if (controller.signal.aborted || request.lease?.ended) throw cancelled();
      for await (const reply of transport.stream(wire, header, controller.signal)) {
        controller.signal.throwIfAborted();
        yield this.heard(reply);
      }
    } catch (error) {
      if (controller.signal.aborted) throw stopped ?? cancelled();
      this.failed(error);
      throw error;
    } finally {
      end();
      this.streams.delete(controller);
      controller.abort();
    }
  }

  close(): void {
    this.closed = true;
    for (const stream of this.streams) stream.abort();
    this.transport.close();
  }

  private wireOf({ destination, method, args, extras, key }: Request, timeout: number | undefined): WireCall {
    const wire: WireCall = [++this.lastId, destination, method, args];
    if (extras || key || timeout !== undefined)
      wire[4] = { ...extras, ...(key && { key }), ...(timeout !== undefined && { timeout: Math.ceil(timeout) }) };
    return wire;
  }

  private header(token: string | undefined): RequestHeader & { session: string; time: number } {
    const { session, position } = this;
    return { session, time: Date.now() + this.clockOffset, ...(token && { token }), ...(position && { position }) };
  }

  private async flush(queued: QueuedCall[], source?: TokenSource): Promise<void> {
    let calls = queued;
    try {
      const token = tokenOf(source);
      const header = this.header(token instanceof Promise ? await token : token);
      if (this.closed) throw new TierwireError('CANCELLED', 'The client is closed.');
      calls = queued.filter((call) => !call.request.lease?.ended || call.reject(cancelled()));
      for (const { request, wire } of calls) request.key ??= callKey(header.time, header.session, wire[0]);
      while (calls.length) this.transport.send(calls.splice(0, defaultLimits.batchCalls), header);
    } catch (error) {
      for (const call of calls) call.reject(error);
    }
  }

  private heard(reply: WireReply): WireReply {
    const position = reply[3]?.position;
    // Positions have a fixed width, so their text sorts as they do.
    if (position && position > (this.position ?? '')) this.position = position;
    this.setOnline(true);
    return reply;
  }

  private failed(error: unknown): void {
    if (error instanceof TransportError && !this.closed) this.setOnline(false);
  }

  private setOnline(online: boolean): void {
    if (this.online === online) return;
    this.online = online;
    this.onStatus?.();
  }
}

function randomName(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36).padStart(7, '0')).join('');
}

/** Calls `stop` when the signal aborts or the time is up. The controller is the call's own, so that the signal gathers no listeners. */
function watch(
  signal: AbortSignal | undefined,
  timeout: number | undefined,
  stop: (error: TierwireError) => void,
): { controller: AbortController; end(this: void): void } {
  const controller = new AbortController();
  const end = (): void => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', onAbort);
  };
  const fail = (error: TierwireError): void => {
    end();
    stop(error);
    controller.abort();
  };
  const onAbort = (): void => fail(cancelled(signal?.reason));
  const timer =
    timeout === undefined
      ? undefined
      : setTimeout(() => fail(new TierwireError('TIMEOUT', `The call did not finish within ${timeout} ms.`)), timeout);
  signal?.addEventListener('abort', onAbort);
  return { controller, end };
}
