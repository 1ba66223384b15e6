import type { IncomingMessage } from 'node:http';
import type { WireCall } from '../../shared/wire/envelope.js';
import type { Origin } from '../calls/origin.js';
import type { Runtime } from '../calls/runtime.js';
import { encodedSize } from '../limits/encoded-size.js';
import { HeapCost } from '../limits/heap-cost.js';
import { memoryBusy } from '../limits/memory.js';
import type { MemoryClaim } from '../limits/memory-claim.js';
import { callerOfHead } from './request-memory.js';
import { RequestMessage } from './request-message.js';

/** Finds memory for a socket's messages, one at a time. */
export class SocketIntake {
  /** A message waits for memory, so further ones are to be left with their sender. */
  isWaiting = false;
  /** The memory of the message at hand. */
  private claims: MemoryClaim[] = [];
  /** Who sent the last message. */
  private caller: string | undefined;

  /** `onChange` is called whenever `isWaiting` has changed. */
  constructor(
    private readonly runtime: Runtime,
    private readonly request: IncomingMessage,
    private readonly onChange: () => void,
  ) {}

  /** The message, once it may be read. */
  open(bytes: Buffer): RequestMessage | Promise<RequestMessage> {
    const message = new RequestMessage(this.runtime, bytes, (claim) => this.claims.push(claim));
    return message.isLarge ? this.makeRoom(message) : message;
  }

  /** Gives a promise when its calls may not start yet. */
  admit(message: RequestMessage, origin: Origin): Promise<void> | undefined {
    const room = message.admit(origin);
    this.caller = origin.callerKey;
    return room && this.holdBack(message, origin.callerKey, room);
  }

  /** Lets go of the message at hand. */
  release(): void {
    if (this.claims.length) for (const claim of this.claims.splice(0)) claim.release();
  }

  private async makeRoom(message: RequestMessage): Promise<RequestMessage> {
    const caller = (this.caller ??= await callerOfHead(this.runtime, this.request));
    const room = message.makeRoom(caller);
    if (room) await this.holdBack(message, caller, room);
    return message;
  }

  private async holdBack({ bytes: { length } }: RequestMessage, caller: string, room: Promise<void>): Promise<void> {
    const { bodies } = this.runtime.memory;
    if (this.request.socket.destroyed || !bodies.tryTake(caller, length)) {
      room.catch(() => {});
      throw memoryBusy();
    }
    this.isWaiting = true;
    this.onChange();
    try {
      await room;
    } finally {
      bodies.give(caller, length);
      this.isWaiting = false;
      this.onChange();
    }
  }
}

const isStream = (call: WireCall | undefined): boolean => call?.[4]?.credit !== undefined;

/** Holds a message's memory until its calls have ended. A stream can last for hours, so it holds only its own part. */
export function holdWhileRunning(claim: MemoryClaim, calls: WireCall[], ends: Array<Promise<void>>): void {
  claim.retain();
  void Promise.all(ends).then(() => claim.release());
  const streams = calls.filter(isStream);
  if (!streams.length) return;
  const lasting = encodedSize(streams, 'msgpack', claim.bytes) * HeapCost.mostPerEncodedByte;
  const brief = ends.filter((_, at) => !isStream(calls[at]));
  void Promise.all(brief).then(() => claim.give(Math.max(0, claim.bytes - lasting)));
}
