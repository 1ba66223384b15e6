import type { UserSession } from '../../shared/tracking/state/tracker.js';
import {
  type CallExtras,
  callKey,
  type RequestHeader,
  type WireCall,
  type WireReply,
} from '../../shared/wire/envelope.js';
import { defaultLimits } from '../../shared/wire/limits.js';
import {
  type OutgoingCall,
  type PendingCall,
  stopCall,
  type Transport,
  TransportError,
} from '../transport/transport.js';
import { OpenCalls } from './open-calls.js';
import { type CallOptions, CLOSED, type StopReason, stopError, USER_LEFT, watchCall } from './stop-reason.js';

export type { CallOptions };

export interface Request {
  readonly destination: string;
  readonly method: string;
  /** Packed. */
  readonly args: unknown[];
  extras?: CallExtras;
  /** Names its receipt. Set when it is first sent, and kept for a resend. */
  key?: string;
  /** An earlier attempt may have reached the gateway. */
  sent?: boolean;
  /** It is not sent once this has ended, so that it never goes in the next user's name. */
  userSession?: UserSession;
  /** Goes alone: without the token, or as whoever is signed in by now. */
  readonly as?: 'nobody' | 'anyone';
}

export type TokenSource = string | undefined | (() => string | undefined | Promise<string | undefined>);

/** Whom a request is for, and what to do when a reply names the user that the gateway saw. */
export interface Sender {
  readonly header: RequestHeader;
  hear?(userId: string | null): void;
}

interface OpenCall extends OutgoingCall {
  readonly request: Request;
  readonly streams?: boolean;
  place: number;
  sender?: Sender;
  stop(reason: StopReason): void;
}

const STREAM_CREDIT = 32;

const tokenOf = (source: TokenSource): string | undefined | Promise<string | undefined> =>
  typeof source === 'function' ? source() : source;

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
  /** The methods that replies have shown to stream, each after its destination and a space. */
  readonly streaming = new Set<string>();
  #session = randomName();
  #lastId = 0;
  readonly #queue: Array<OpenCall & PendingCall> = [];
  readonly #open = new OpenCalls<OpenCall>();

  /** `sender` is asked just before a request leaves. */
  constructor(
    readonly transport: Transport,
    private readonly sender: (anyone: boolean) => Sender,
    private readonly onStatus: () => void,
  ) {}

  /** The key for a request that must have one before it is sent. */
  newKey(): string {
    return callKey(Date.now() + this.clockOffset, this.#session, ++this.#lastId);
  }

  /** Leaves the session-scoped services, the streams and the unsent calls of the user before. */
  newSession(): void {
    this.#session = randomName();
    for (const call of this.#open.all)
      if (call.streams || (!call.sent && call.request.userSession?.ended)) call.stop(USER_LEFT);
  }

  call(request: Request, options: CallOptions = {}): Promise<WireReply> {
    return new Promise((resolve, reject) => {
      const { signal, timeout } = options;
      let unwatch: (() => void) | undefined;
      /** False if it had ended before. */
      const end = (): boolean => {
        unwatch?.();
        return this.#open.delete(call);
      };
      const call: OpenCall & PendingCall = {
        request,
        wire: this.#wireOf(request, timeout),
        cancellable: !!signal,
        place: 0,
        resolve: (reply) => {
          if (!end()) return;
          request.sent = true;
          resolve(this.#heard(call, reply));
        },
        reject: (error) => {
          if (!end()) return;
          request.sent ||= call.sent;
          reject(this.#failed(error));
        },
        stop: (reason) => {
          if (end()) reject(stopError(reason, (request.sent ||= call.sent)));
          stopCall(call);
        },
      };
      this.#open.add(call);
      if (signal || timeout !== undefined) unwatch = watchCall(options, (reason) => call.stop(reason));
      if (request.as) void this.#flush([call], request.as === 'nobody' ? undefined : this.token, true);
      else if (this.#queue.push(call) === 1) queueMicrotask(() => void this.#flush(this.#queue.splice(0), this.token));
    });
  }

  /** Yields every reply of a stream, the last included. `transport` may be another than the calls use. */
  async *stream(request: Request, options: CallOptions = {}, transport = this.transport): AsyncGenerator<WireReply> {
    let stopped: unknown;
    let interrupt: (() => void) | undefined;
    const call: OpenCall = {
      request,
      streams: true,
      place: 0,
      wire: this.#wireOf({ ...request, extras: { ...request.extras, credit: STREAM_CREDIT } }, options.timeout),
      stop(reason) {
        stopped ??= stopError(reason, call.sent);
        stopCall(call);
        interrupt?.();
      },
    };
    this.#open.add(call);
    const unwatch = watchCall(options, (reason) => call.stop(reason));
    try {
      if (stopped) throw stopped;
      // A token function may take longer than the call has.
      const token = await new Promise<string | undefined>((resolve, reject) => {
        interrupt = () => resolve(undefined);
        Promise.resolve(tokenOf(this.token)).then(resolve, reject);
      });
      const header = this.#prepare([call], token);
      if (stopped) throw stopped;
      for await (const reply of transport.stream(call, header)) {
        if (stopped) throw stopped;
        yield this.#heard(call, reply);
      }
    } catch (error) {
      throw stopped ?? this.#failed(error);
    } finally {
      unwatch();
      this.#open.delete(call);
      stopCall(call);
    }
  }

  close(): void {
    this.closed = true;
    for (const call of this.#open.all) call.stop(CLOSED);
    this.transport.close();
  }

  #wireOf({ destination, method, args, extras, key }: Request, timeout: number | undefined): WireCall {
    const wire: WireCall = [++this.#lastId, destination, method, args];
    if (extras || key || timeout !== undefined)
      wire[4] = { ...extras, ...(key && { key }), ...(timeout !== undefined && { timeout: Math.ceil(timeout) }) };
    return wire;
  }

  /** The last step before calls leave: it stops those that may not, and gives the header for the others. */
  #prepare(
    calls: OpenCall[],
    token: string | undefined,
    anyone = false,
  ): RequestHeader & { session: string; time: number } {
    const sender = this.sender(anyone);
    for (const call of calls) {
      call.sender = sender;
      if (this.closed) call.stop(CLOSED);
      else if (call.request.userSession?.ended) call.stop(USER_LEFT);
    }
    const { position } = this;
    const time = Date.now() + this.clockOffset;
    return { session: this.#session, time, ...sender.header, ...(token && { token }), ...(position && { position }) };
  }

  async #flush(queued: Array<OpenCall & PendingCall>, source: TokenSource, anyone?: boolean): Promise<void> {
    let calls = queued;
    try {
      const token = tokenOf(source);
      const header = this.#prepare(queued, token instanceof Promise ? await token : token, anyone);
      calls = queued.filter((call) => !call.stopped);
      for (const { request, wire } of calls) request.key ??= callKey(header.time, header.session, wire[0]);
      while (calls.length) {
        this.transport.send(calls.slice(0, defaultLimits.batchCalls), header);
        calls = calls.slice(defaultLimits.batchCalls);
      }
    } catch (error) {
      for (const call of calls) call.reject(error);
    }
  }

  #heard({ sender }: OpenCall, reply: WireReply): WireReply {
    const { position, user } = reply[3] ?? {};
    // Positions have a fixed width, so their text sorts as they do.
    if (position && position > (this.position ?? '')) this.position = position;
    if (user !== undefined) sender?.hear?.(user);
    this.#setOnline(true);
    return reply;
  }

  #failed(error: unknown): unknown {
    if (error instanceof TransportError && !this.closed) this.#setOnline(false);
    return error;
  }

  #setOnline(online: boolean): void {
    if (this.online === online) return;
    this.online = online;
    this.onStatus();
  }
}

function randomName(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36).padStart(7, '0')).join('');
}
