import type { IncomingMessage } from 'node:http';
import type { FastifyInstance } from 'fastify';
import type { RawData, WebSocket } from 'ws';
import { badRequest, TierwireError } from '../../shared/errors.js';
import { ReplyKind, type WireCall } from '../../shared/wire/envelope.js';
import { isTrustedOrigin } from '../access/constraints/origin.js';
import { ActiveCall } from '../calls/active-call.js';
import { dispatch, type ItemSink } from '../calls/dispatch.js';
import { identify, type Origin } from '../calls/origin.js';
import { SMALL_BYTES } from '../limits/memory-claim.js';
import type { Runtime } from '../calls/runtime.js';
import { holdWhileRunning, SocketIntake } from './socket-intake.js';
import { SocketOutbox } from './socket-outbox.js';
import { toWireError } from '../calls/wire-error.js';

const HEARTBEAT_MS = 30_000;
const POLICY_VIOLATION = 1008;

interface OpenCall {
  readonly call: ActiveCall;
  /** Items that the client has asked for and not yet been sent. */
  credit: number;
  wake?: () => void;
}

const isControl = ([, destination]: WireCall): boolean => destination === '$control' || destination === '$ping';

/** The calls of one WebSocket. Each is answered as soon as it ends. */
class SocketConnection {
  private readonly open = new Map<number, OpenCall>();
  private readonly intake: SocketIntake;
  private readonly outbox: SocketOutbox;
  /** Messages are taken in their order, even when finding out who sent one takes a moment. */
  private inbox: Promise<void> = Promise.resolve();

  constructor(
    private readonly runtime: Runtime,
    private readonly channel: string,
    private readonly socket: WebSocket,
    private readonly request: IncomingMessage,
  ) {
    const pauseOrResume = (): void => {
      if (this.intake.isWaiting || this.outbox.isBackedUp) socket.pause();
      else if (socket.isPaused) socket.resume();
    };
    this.intake = new SocketIntake(runtime, request, pauseOrResume);
    this.outbox = new SocketOutbox(socket, pauseOrResume);
  }

  listen(): void {
    const { socket } = this;
    let heard = true;
    const heartbeat = setInterval(() => {
      if (heard || this.intake.isWaiting) socket.ping();
      else socket.terminate();
      // While a message waits, the answer is not read.
      heard = this.intake.isWaiting;
    }, HEARTBEAT_MS).unref();
    socket.on('pong', () => (heard = true));
    socket.on('message', (data: RawData, isBinary: boolean) => {
      heard = true;
      this.inbox = this.inbox.then(() => this.receive(data as Buffer, isBinary));
    });
    socket.on('close', () => {
      clearInterval(heartbeat);
      for (const id of this.open.keys()) this.cancel(id, 'The caller has gone.');
      this.intake.release();
    });
  }

  private async receive(data: Buffer, isBinary: boolean): Promise<void> {
    const { runtime } = this;
    let ids: number[] | undefined;
    try {
      if (!isBinary) throw badRequest('Messages must be binary MessagePack, not text.');
      const message = await this.intake.open(data);
      ids = this.takeControls(message.read().calls);
      if (!ids.length) return;
      const origin = await identify(runtime, this.request, this.channel, message.read().header);
      const room = this.intake.admit(message, origin);
      if (room) await room;
      if (this.socket.readyState === this.socket.OPEN) this.startAll(origin, message.read().calls);
    } catch (cause) {
      const error = toWireError(cause, runtime.nextRequestId(), runtime.log);
      for (const id of ids ?? [null]) this.outbox.send([id, ReplyKind.error, error]);
      // The client cannot tell which of its calls an unreadable message held.
      if (!ids) setImmediate(() => this.socket.close(POLICY_VIOLATION));
    } finally {
      this.intake.release();
    }
  }

  private startAll(origin: Origin, all: WireCall[]): void {
    origin.keep = this.outbox.keep;
    const calls = all.filter((call) => !isControl(call));
    const ends = calls.map((call) => this.start(origin, call));
    if (origin.claim) holdWhileRunning(origin.claim, calls, ends);
  }

  /** Acts on the calls that concern the socket itself, and gives the ids of the others. */
  private takeControls(calls: WireCall[]): number[] {
    const ids: number[] = [];
    for (const call of calls) {
      if (isControl(call)) this.control(call);
      else ids.push(call[0]);
    }
    return ids;
  }

  /** `$control` calls get no reply. */
  private control([id, destination, method, [target, amount]]: WireCall): void {
    if (destination === '$ping') return this.outbox.send([id, ReplyKind.result, null]);
    const open = this.open.get(Number(target));
    if (method === 'cancel') this.cancel(Number(target), 'The caller cancelled the call.');
    if (method === 'credit' && open && typeof amount === 'number' && amount > 0) {
      open.credit += amount;
      open.wake?.();
    }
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
      this.outbox.send(item);
      // Credit alone would let a client that never reads fill the memory, and a tight generator starve the others.
      // An item's memory is given back when the next is asked for, so a large one has to have left by then.
      return this.outbox.isFull || (call.openMemory?.bytes ?? 0) >= SMALL_BYTES ? this.outbox.flush() : undefined;
    };
    this.open.set(id, open);
    const reply = await dispatch(call, extras.credit === undefined ? undefined : sink);
    this.open.delete(id);
    open.wake?.();
    this.outbox.send(reply);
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
