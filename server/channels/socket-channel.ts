import type { IncomingMessage } from 'node:http';
import type { FastifyInstance } from 'fastify';
import type { RawData, WebSocket } from 'ws';
import { badRequest, TierwireError } from '../../shared/errors.js';
import { ReplyKind, type WireCall, type WireReply } from '../../shared/wire/envelope.js';
import { isTrustedOrigin } from '../access/constraints/origin.js';
import { ActiveCall } from '../calls/active-call.js';
import { dispatch, type ItemSink } from '../calls/dispatch.js';
import { identify, type Origin } from '../calls/origin.js';
import { encodedSize } from '../limits/encoded-size.js';
import { memoryBusy } from '../limits/memory.js';
import { type MemoryClaim, SMALL_BYTES } from '../limits/memory-claim.js';
import { callerOfHead } from './request-memory.js';
import { RequestMessage } from './request-message.js';
import type { Runtime } from '../calls/runtime.js';
import { encodeReplies } from './send-replies.js';
import { toWireError } from '../calls/wire-error.js';

const HIGH_WATER_BYTES = 1 << 20;
const HEARTBEAT_MS = 30_000;
const POLICY_VIOLATION = 1008;
/** The most heap that a byte of `encodedSize` stands for. */
const DECODED_BYTES = 32;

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
  /** The memory of the replies in `outbox`. */
  private unsent: MemoryClaim[] = [];
  /** The memory of the message that is being admitted. */
  private readonly admitting = new Set<MemoryClaim>();
  /** A message waits for memory, so no more are read. */
  private waiting = false;
  /** Who sent the last message. */
  private caller: string | undefined;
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
      if (heard || this.waiting) socket.ping();
      else socket.terminate();
      heard = this.waiting;
    }, HEARTBEAT_MS).unref();
    socket.on('pong', () => (heard = true));
    socket.on('message', (data: RawData, isBinary: boolean) => {
      heard = true;
      this.inbox = this.inbox.then(() => this.receive(data as Buffer, isBinary));
    });
    socket.on('close', () => {
      clearInterval(heartbeat);
      for (const id of this.open.keys()) this.cancel(id, 'The caller has gone.');
      this.releaseAdmitting();
    });
  }

  private async receive(data: Buffer, isBinary: boolean): Promise<void> {
    const { runtime } = this;
    let ids: number[] | undefined;
    try {
      if (!isBinary) throw badRequest('Messages must be binary MessagePack, not text.');
      const message = new RequestMessage(runtime, data, (claim) => this.admitting.add(claim));
      if (message.isLarge)
        await this.holdBack(data, message.makeRoom((this.caller ??= await callerOfHead(runtime, this.request))));
      ids = message.read().calls.flatMap((call) => (this.control(call) ? [] : call[0]));
      if (!ids.length) return;
      const origin = await identify(runtime, this.request, this.channel, message.read().header);
      this.caller = origin.callerKey;
      const room = message.admit(origin);
      if (room) await this.holdBack(data, room);
      if (this.socket.readyState === this.socket.OPEN) this.startAll(origin, message.read().calls);
    } catch (cause) {
      const error = toWireError(cause, runtime.nextRequestId(), runtime.log);
      for (const id of ids ?? [null]) this.send([id, ReplyKind.error, error]);
      // The client cannot tell which of its calls an unreadable message held.
      if (!ids) setImmediate(() => this.socket.close(POLICY_VIOLATION));
    } finally {
      this.releaseAdmitting();
    }
  }

  /** Leaves further messages with their sender while `data` waits for `room`. */
  private async holdBack(data: Buffer, room: Promise<void> | undefined): Promise<void> {
    if (!room) return;
    const { bodies } = this.runtime.memory;
    const { caller = '', socket } = this;
    if (socket.readyState !== socket.OPEN || !bodies.tryTake(caller, data.length)) {
      room.catch(() => {});
      throw memoryBusy();
    }
    this.waiting = true;
    socket.pause();
    try {
      await room;
    } finally {
      bodies.give(caller, data.length);
      this.waiting = false;
      this.readOn();
    }
  }

  private releaseAdmitting(): void {
    for (const claim of this.admitting) claim.release();
    this.admitting.clear();
  }

  private readOn(): void {
    const { socket } = this;
    if (socket.isPaused && !this.waiting && socket.bufferedAmount <= HIGH_WATER_BYTES) socket.resume();
  }

  private startAll(origin: Origin, all: WireCall[]): void {
    origin.keep = (claim) => this.unsent.push(claim);
    const calls = all.filter(([, destination]) => destination !== '$control');
    const claim = origin.claim?.retain();
    const ends = calls.map((call) => this.start(origin, call));
    if (!claim) return;
    // A stream can last for hours, and should not hold the memory of the calls that came with it.
    const streams = calls.filter((call) => call[4]?.credit !== undefined);
    const lasting = streams.length ? encodedSize(streams, 'msgpack', claim.bytes) * DECODED_BYTES : 0;
    const brief = ends.filter((_, at) => calls[at]?.[4]?.credit === undefined);
    if (lasting) void Promise.all(brief).then(() => claim.give(Math.max(0, claim.bytes - lasting)));
    void Promise.all(ends).then(() => claim.release());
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
      const isFull = this.socket.bufferedAmount > HIGH_WATER_BYTES || this.outbox.length >= 64;
      // An item's memory is given back when the next is asked for, so a large one has to have left by then.
      return isFull || (call.openMemory?.bytes ?? 0) >= SMALL_BYTES ? this.flush() : undefined;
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
    const { socket, outbox, unsent } = this;
    if (!outbox.length) return this.flushed;
    this.outbox = [];
    this.unsent = [];
    this.flushed = new Promise((resolve) =>
      socket.send(encodeReplies(outbox), () => {
        for (const claim of unsent) claim.release();
        this.readOn();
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
