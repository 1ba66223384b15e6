import { TierwireError } from '../../shared/errors.js';
import {
  PROTOCOL_VERSION,
  ReplyKind,
  type ReplyMessage,
  type RequestHeader,
  type WireCall,
  type WireReply,
} from '../../shared/wire/envelope.js';
import { decode } from './decode.js';
import { encode } from './encode.js';
import { type PendingCall, replyLost, unreachable } from './transport.js';

const MESSAGE_TOO_BIG = 1009;
/** Silence is counted in ticks, so that a page that was frozen does not take its sleep for the gateway's. */
const TICK_MS = 5000;
const PING_AT_TICK = 4;
/** As long as the gateway waits for a pong, since one large message keeps a slow line silent too. */
const DEAD_AT_TICK = 6;

/** One socket from its opening to its end, and the calls that wait on it. Each of them is settled when it ends. */
export class SocketLine {
  /** False once it has ended or was retired. */
  takesCalls = true;
  readonly #url: string;
  readonly #waiting = new Map<number | null, PendingCall>();
  /** Runs once it is open. Undefined from then on. */
  #backlog: Array<() => void> | undefined = [];
  #socket: (WebSocket & { terminate?(): void }) | undefined;
  #ended = false;
  #refusal: WireReply | undefined;
  /** A call was given up, so one that waits alone need not be the one that the gateway refused. */
  #cancelled = false;
  /** Something was sent since the gateway was last heard. */
  #expectsAnswer = false;
  #silentTicks = 0;
  #ticking: ReturnType<typeof setInterval> | undefined;

  constructor(url: string) {
    this.#url = url;
    this.#open().catch((cause: unknown) => this.close(cause));
  }

  send(calls: PendingCall[], header: RequestHeader): void {
    for (const call of calls) {
      const [id] = call.wire;
      this.#waiting.set(id, call);
      call.onStop = () => {
        if (this.#waiting.delete(id) && call.sent) {
          this.#cancelled = true;
          this.control('cancel', id);
        }
        this.#closeIfDone();
      };
    }
    this.#expectsAnswer = true;
    this.#ticking ??= setInterval(() => this.#tick(), TICK_MS);
    const write = (): void => {
      const wanted = calls.filter((call) => !call.stopped);
      const wires = wanted.map((call) => call.wire);
      if (wanted.length && this.#write(wires, header)) for (const call of wanted) call.sent = true;
    };
    if (this.#backlog) this.#backlog.push(write);
    else write();
  }

  control(method: string, ...args: number[]): void {
    this.#write([[0, '$control', method, args]]);
  }

  /** Closes it once its calls have ended. */
  retire(): void {
    this.takesCalls = false;
    this.#closeIfDone();
  }

  /** Fails the calls at once, since a dead socket's `close` event can be minutes away. */
  close(cause?: unknown, code?: number): void {
    this.takesCalls = false;
    this.#ended = true;
    clearInterval(this.#ticking);
    // Node would wait for the peer's goodbye, and a peer that owes an answer may never say it.
    if (this.#expectsAnswer) this.#socket?.terminate?.();
    this.#socket?.close();
    const calls = [...this.#waiting.values()];
    this.#waiting.clear();
    // A message that was refused whole names no call, so only a lone one is known to be it.
    const lone = calls.filter((call) => call.sent).length === 1 && !this.#cancelled;
    for (const call of calls) {
      if (!call.sent) call.reject(unreachable(this.#url, cause));
      else if (lone && this.#refusal) call.resolve(this.#refusal);
      else if (lone && code === MESSAGE_TOO_BIG)
        call.reject(new TierwireError('LIMIT_EXCEEDED', 'The request is too large (limits.requestBytes).'));
      else call.reject(replyLost(cause));
    }
  }

  async #open(): Promise<void> {
    const { default: Socket } = await import('#websocket');
    if (this.#ended) return;
    const socket = (this.#socket = new (Socket as unknown as typeof WebSocket)(this.#url));
    let failure: unknown;
    socket.binaryType = 'arraybuffer';
    socket.onopen = () => {
      this.#silentTicks = 0;
      for (const write of this.#backlog ?? []) write();
      this.#backlog = undefined;
    };
    socket.onerror = (event) => (failure = (event as ErrorEvent).error);
    socket.onclose = ({ code }) => this.close(failure, code);
    socket.onmessage = ({ data }) => {
      try {
        this.#receive((decode(new Uint8Array(data as ArrayBuffer)) as ReplyMessage)[1]);
      } catch (cause) {
        // It is no gateway.
        this.close(cause);
      }
    };
  }

  #receive(replies: WireReply[]): void {
    this.#silentTicks = 0;
    this.#expectsAnswer = false;
    for (const reply of replies) {
      const [id, kind] = reply;
      const call = this.#waiting.get(id);
      if (id === null) this.#refusal = reply;
      if (kind !== ReplyKind.item) this.#waiting.delete(id);
      call?.resolve(reply);
    }
    this.#closeIfDone();
  }

  #write(calls: WireCall[], header?: RequestHeader): boolean {
    const socket = this.#socket;
    if (!socket || socket.readyState !== socket.OPEN) return false;
    socket.send(encode(header ? [PROTOCOL_VERSION, calls, header] : [PROTOCOL_VERSION, calls]));
    return true;
  }

  /** A page cannot see the gateway's pings, so only asking tells a quiet socket from a dead one. */
  #tick(): void {
    if (!this.#waiting.size && !this.#expectsAnswer) {
      clearInterval(this.#ticking);
      this.#ticking = undefined;
    } else if (++this.#silentTicks === PING_AT_TICK) {
      this.#expectsAnswer = true;
      this.#write([[0, '$ping', '', []]]);
    } else if (this.#silentTicks === DEAD_AT_TICK) this.close(new Error('The socket has gone silent.'));
  }

  #closeIfDone(): void {
    if (!this.takesCalls && !this.#waiting.size) this.close();
  }
}
