import type { RequestHeader, WireReply } from '../../shared/wire/envelope.js';
import { SocketLine } from './socket-line.js';
import type { OutgoingCall, PendingCall, Transport } from './transport.js';

/** Connects on first use, and again on the first use after a loss. */
export class SocketTransport implements Transport {
  #line: SocketLine | undefined;

  constructor(private readonly url: string) {}

  send(calls: PendingCall[], header: RequestHeader): void {
    this.#currentLine().send(calls, header);
  }

  async *stream(call: OutgoingCall, header: RequestHeader): AsyncGenerator<WireReply> {
    const arrived: WireReply[] = [];
    let failure: unknown;
    let wake: (() => void) | undefined;
    const reject = (error: unknown): void => {
      failure = error;
      wake?.();
    };
    const line = this.#currentLine();
    line.send(
      [Object.assign(call, { reject, resolve: (reply: WireReply) => arrived.push(reply) && wake?.() })],
      header,
    );
    const { wire, onStop: cancel } = call;
    call.onStop = () => {
      cancel?.();
      reject(new Error('The stream was stopped.'));
    };
    const half = Math.ceil((wire[4]?.credit ?? 1) / 2);
    for (let taken = 1; ; taken++) {
      while (!arrived.length && !failure) await new Promise<void>((resolve) => (wake = resolve));
      const reply = arrived.shift();
      if (!reply) throw failure;
      yield reply;
      if (taken % half === 0) line.control('credit', wire[0], half);
    }
  }

  renew(): void {
    this.#line?.retire();
  }

  close(): void {
    this.#line?.close();
  }

  #currentLine(): SocketLine {
    return this.#line?.takesCalls ? this.#line : (this.#line = new SocketLine(this.url));
  }
}
