import type { IncomingMessage } from 'node:http';
import type { FastifyInstance } from 'fastify';
import type { RawData, WebSocket } from 'ws';
import { badRequest, TierwireError } from '../../shared/errors.js';
import { ReplyKind, type WireCall, type WireReply } from '../../shared/wire/envelope.js';
import { isTrustedOrigin } from '../access/constraints/origin.js';
import { ActiveCall } from '../calls/active-call.js';
import { dispatch, type ItemSink } from '../calls/dispatch.js';
import { identify, type Origin } from '../calls/origin.js';
import { readRequest } from './read-request.js';
import type { Runtime } from '../calls/runtime.js';
import { encodeReplies } from './send-replies.js';
import { toWireError } from '../calls/wire-error.js';

const HIGH_WATER_BYTES = 1 << 20;
const HEARTBEAT_MS = 30_000;
const POLICY_VIOLATION = 1008;

interface OpenCall {
  readonly call: ActiveCall;
  /** Items that the client has asked for and not yet been sent. */
  credit: number;
  wake?: () => void;
}

/** The calls of one WebSocket. Each is answered as soon as it ends; replies of one tick share a message. */
class SocketConnection {
  private readonly open = new Map<number, OpenCall>();
  private outbox: WireReply[] = [];
  /** Messages are taken in their order, even when finding out who sent one takes a moment. */
  private inbox: Promise<void> = Promise.resolve();
  private flushed: Promise<void> = Promise.resolve();

  constructor(
    private readonly runtime: Runtime,
    private readonly channel: string,
    private readonly socket: WebSocket,
    private readonly request: IncomingMessage,
  ) {}

  listen(): void {
    const { socket } = this;
    let heard = true;
    const heartbeat = setInterval(() => {
      if (heard) socket.ping();
      else socket.terminate();
      heard = false;
    }, HEARTBEAT_MS).unref();
    socket.on('pong', () => (heard = true));
    socket.on('message', (data: RawData, isBinary: boolean) => {
      heard = true;
      this.inbox = this.inbox.then(() => this.receive(data as Buffer, isBinary));
    });
    socket.on('close', () => {
      clearInterval(heartbeat);
      for (const id of this.open.keys()) this.cancel(id, 'The caller has gone.');
    });
  }

  private async receive(data: Buffer, isBinary: boolean): Promise<void> {
    const { runtime } = this;
    let calls: WireCall[] | undefined;
    try {
      if (!isBinary) throw badRequest('Messages must be binary MessagePack, not text.');
      const message = readRequest(data, runtime.settings.limits);
      calls = message.calls.filter((call) => !this.control(call));
      if (!calls.length) return;
      const origin = await identify(runtime, this.request, this.channel, message.header);
      if (this.socket.readyState === this.socket.OPEN) for (const call of calls) void this.start(origin, call);
    } catch (cause) {
      const error = toWireError(cause, runtime.nextRequestId(), runtime.log);
      for (const [id] of calls ?? [[null]]) this.send([id ?? null, ReplyKind.error, error]);
      // The client cannot tell which of its calls an unreadable message held.
      if (!calls) setImmediate(() => this.socket.close(POLICY_VIOLATION));
    }
  }

  /** `$control` calls get no reply. */
  private control([id, destination, method, [target, amount]]: WireCall): boolean {
    if (destination === '$ping') this.send([id, ReplyKind.result, null]);
    if (destination !== '$control') return destination === '$ping';
    const open = this.open.get(Number(target));
    if (method === 'cancel') this.cancel(Number(target), 'The caller cancelled the call.');
    if (method === 'credit' && open && typeof amount === 'number' && amount > 0) {
      open.credit += amount;
      open.wake?.();
    }
    return true;
  }

  private cancel(id: number, message: string): void {
    this.open.get(id)?.call.cancel(new TierwireError('CANCELLED', message));
  }

  private async start(origin: Origin, wireCall: WireCall): Promise<void> {
    const call = new ActiveCall(this.runtime, origin, wireCall);
    const { id, extras } = call;
    if (this.open.has(id)) return this.socket.close(POLICY_VIOLATION, 'A call id is still in use.');
    const open: OpenCall = { call, credit: extras.credit ?? 0 };
    const sink: ItemSink = (item) => {
      if (call.cancellation) return undefined;
      if (open.credit < 1) return new Promise<void>((resolve) => (open.wake = resolve)).then(() => sink(item));
      open.credit--;
      this.send(item);
      // Credit alone would let a client that never reads fill the memory, and a tight generator starve the others.
      return this.socket.bufferedAmount > HIGH_WATER_BYTES || this.outbox.length >= 64 ? this.flush() : undefined;
    };
    this.open.set(id, open);
    const reply = await dispatch(call, extras.credit === undefined ? undefined : sink);
    this.open.delete(id);
    open.wake?.();
    this.send(reply);
  }

  private send(reply: WireReply): void {
    if (this.outbox.push(reply) === 1) process.nextTick(() => void this.flush());
  }

  /** Resolves when the operating system has taken all that was sent so far, or the socket has closed. */
  private flush(): Promise<void> {
    const { socket, outbox } = this;
    if (!outbox.length) return this.flushed;
    this.outbox = [];
    this.flushed = new Promise((resolve) =>
      socket.send(encodeReplies(outbox), () => {
        if (socket.isPaused && socket.bufferedAmount <= HIGH_WATER_BYTES) socket.resume();
        setImmediate(resolve);
      }),
    );
    if (socket.bufferedAmount > HIGH_WATER_BYTES) socket.pause();
    return this.flushed;
  }
}

export function addSocketChannel(app: FastifyInstance, runtime: Runtime, channel: string, path: string): void {
  app.get(
    path,
    {
      websocket: true,
      // Browsers apply no CORS to WebSockets, so any page could otherwise call from inside a trusted network.
      onRequest: async (request, reply) => {
        const { settings } = runtime;
        if (isTrustedOrigin(request.raw, settings) || settings.server.cors.origins.includes('*')) return;
        await reply
          .code(403)
          .send({ error: { code: 'FORBIDDEN', message: "This page's origin is not in server.cors.origins." } });
      },
    },
    (socket, request) => new SocketConnection(runtime, channel, socket, request.raw).listen(),
  );
}
