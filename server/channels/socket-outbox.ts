import type { WebSocket } from 'ws';
import type { WireReply } from '../../shared/wire/envelope.js';
import type { MemoryClaim } from '../limits/memory-claim.js';
import { encodeReplies } from './send-replies.js';

const HIGH_WATER_BYTES = 1 << 20;
const MOST_REPLIES = 64;

/** A socket's replies. Those of one tick share a message, and their memory is held until it has left. */
export class SocketOutbox {
  private replies: WireReply[] = [];
  private claims: MemoryClaim[] = [];
  private flushed: Promise<void> = Promise.resolve();

  /** `onChange` is called whenever `isBackedUp` may have changed. */
  constructor(
    private readonly socket: WebSocket,
    private readonly onChange: () => void,
  ) {}

  /** The client reads more slowly than it is sent to. */
  get isBackedUp(): boolean {
    return this.socket.bufferedAmount > HIGH_WATER_BYTES;
  }

  get isFull(): boolean {
    return this.isBackedUp || this.replies.length >= MOST_REPLIES;
  }

  send(reply: WireReply): void {
    if (this.replies.push(reply) === 1) process.nextTick(() => void this.flush());
  }

  /** For the memory of a reply that is about to be sent. */
  readonly keep = (claim: MemoryClaim): void => void this.claims.push(claim);

  /** Resolves when the operating system has taken all that was sent so far, or the socket has closed. */
  flush(): Promise<void> {
    const { replies, claims } = this;
    if (!replies.length) return this.flushed;
    this.replies = [];
    this.claims = [];
    // Apart from the callback, so that it does not keep the replies alive.
    return this.write(encodeReplies(replies), claims);
  }

  private write(message: Buffer, claims: MemoryClaim[]): Promise<void> {
    this.flushed = new Promise((resolve) =>
      this.socket.send(message, () => {
        for (const claim of claims) claim.release();
        this.onChange();
        setImmediate(resolve);
      }),
    );
    this.onChange();
    return this.flushed;
  }
}
