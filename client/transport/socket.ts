import { TierwireError } from '../../shared/errors.js';
import {
  PROTOCOL_VERSION,
  ReplyKind,
  type ReplyMessage,
  type RequestHeader,
  type WireCall,
  type WireReply,
} from '../../shared/wire/envelope.js';
import { decode, encode } from '../../shared/wire/messagepack.js';
import { type PendingCall, replyLost, type Transport, unreachable } from './transport.js';

const MESSAGE_TOO_BIG = 1009;

/** One socket, and the calls that wait on it. */
interface Line {
  readonly socket: WebSocket;
  readonly waiting: Map<number | null, PendingCall>;
  /** A call was given up, so one that waits alone need not be the one that the gateway refused. */
  cancelled?: boolean;
}

/** Connects on first use, and again on the first use after a loss. */
export class SocketTransport implements Transport {
  private line: Promise<Line> | undefined;

  constructor(private readonly url: string) {}

  send(calls: PendingCall[], header: RequestHeader): void {
    (this.line ??= this.connect()).then(
      (line) => {
        const { socket, waiting } = line;
        const wanted = calls.filter((call) => !call.signal?.aborted);
        if (socket.readyState !== socket.OPEN) return wanted.forEach((call) => call.reject(unreachable(this.url)));
        for (const call of wanted) {
          const [id] = call.wire;
          waiting.set(id, call);
          call.signal?.addEventListener('abort', () => {
            if (!waiting.delete(id)) return;
            line.cancelled = true;
            control(line, 'cancel', id);
          });
        }
        socket.send(encode([PROTOCOL_VERSION, wanted.map((call) => call.wire), header]));
      },
      (cause: unknown) => calls.forEach((call) => call.reject(unreachable(this.url, cause))),
    );
  }

  async *stream(wire: WireCall, header: RequestHeader, signal: AbortSignal): AsyncGenerator<WireReply> {
    const arrived: WireReply[] = [];
    let failure: unknown;
    let wake: (() => void) | undefined;
    const reject = (error: unknown): void => {
      failure = error;
      wake?.();
    };
    signal.addEventListener('abort', () => reject(signal.reason));
    this.send([{ wire, signal, reject, resolve: (reply) => arrived.push(reply) && wake?.() }], header);
    const { line } = this;
    const half = Math.ceil((wire[4]?.credit ?? 1) / 2);
    for (let taken = 1; ; taken++) {
      while (!arrived.length && !failure) await new Promise<void>((resolve) => (wake = resolve));
      const reply = arrived.shift();
      if (!reply) throw failure;
      yield reply;
      if (taken % half === 0) control(await (line as Promise<Line>), 'credit', wire[0], half);
    }
  }

  close(): void {
    this.line?.then(
      ({ socket }) => socket.close(),
      () => {},
    );
    this.line = undefined;
  }

  private connect(): Promise<Line> {
    const line = import('#websocket').then(
      ({ default: Socket }) =>
        new Promise<Line>((resolve, reject) => {
          const socket = new (Socket as unknown as typeof WebSocket)(this.url);
          const waiting: Line['waiting'] = new Map();
          const opened: Line = { socket, waiting };
          let refusal: WireReply | undefined;
          socket.binaryType = 'arraybuffer';
          socket.onopen = () => resolve(opened);
          socket.onerror = (event) => reject((event as ErrorEvent).error);
          socket.onmessage = ({ data }) => {
            try {
              for (const reply of (decode(new Uint8Array(data as ArrayBuffer)) as ReplyMessage)[1]) {
                const [id, kind] = reply;
                if (id === null) refusal = reply;
                waiting.get(id)?.resolve(reply);
                if (kind !== ReplyKind.item) waiting.delete(id);
              }
            } catch {
              // It is no gateway. Closing fails the calls that wait.
              socket.close();
            }
          };
          socket.onclose = ({ code }) => {
            if (this.line === line) this.line = undefined;
            // A message that was refused whole names no call, so only a lone one is known to be it.
            const lone = waiting.size === 1 && !opened.cancelled;
            for (const call of waiting.values()) {
              if (lone && refusal) call.resolve(refusal);
              else if (lone && code === MESSAGE_TOO_BIG)
                call.reject(new TierwireError('LIMIT_EXCEEDED', 'The request is too large (limits.requestBytes).'));
              else call.reject(replyLost());
            }
            waiting.clear();
          };
        }),
    );
    line.catch(() => this.line === line && (this.line = undefined));
    return line;
  }
}

function control({ socket }: Line, method: string, ...args: number[]): void {
  if (socket.readyState === socket.OPEN) socket.send(encode([PROTOCOL_VERSION, [[0, '$control', method, args]]]));
}
