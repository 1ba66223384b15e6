import { LONGEST_DATABASE_MESSAGE } from '../../limits/defaults.js';
import type { RowMeter } from '../../limits/row-meter.js';

const [DATA_ROW, ERROR, NOTICE, READY] = [0x44, 0x45, 0x4e, 0x5a];
const HEADER_BYTES = 5;
export const NO_BYTES: Buffer = Buffer.alloc(0);

export interface MessageSink {
  meter(): RowMeter;
  /** `start` is where the row's body begins. */
  onRow(bytes: Buffer, start: number): void;
  /** Whole messages that are not rows. */
  onOthers(bytes: Buffer): void;
}

/** A message whose end has yet to come. */
interface Unfinished {
  readonly bytes: Buffer;
  /** Its whole length, which is more than that of `bytes` when it is being cut. */
  readonly length: number;
  arrived: number;
}

/**
 * Takes a connection's bytes in whatever pieces they come, and hands on whole messages in their order. Each message
 * starts with its length, so the meter can refuse it before any room is made for it.
 */
export class MessageSplitter {
  private partOfHeader = NO_BYTES;
  private unfinished: Unfinished | undefined;

  constructor(private readonly sink: MessageSink) {}

  push(chunk: Buffer): void {
    const { sink } = this;
    const meter = sink.meter();
    const bytes = this.partOfHeader.length ? Buffer.concat([this.partOfHeader, chunk]) : chunk;
    let at = this.unfinished ? this.fill(this.unfinished, bytes, 0) : 0;
    let passed = at;
    while (at + HEADER_BYTES <= bytes.length) {
      const type = bytes[at];
      const length = 1 + bytes.readUInt32BE(at + 1);
      const isWhole = at + length <= bytes.length;
      const isLong = length > LONGEST_DATABASE_MESSAGE;
      if (type !== DATA_ROW && isWhole && !isLong) {
        if (type === READY) meter.settle();
        at += length;
        continue;
      }
      if (passed < at) sink.onOthers(bytes.subarray(passed, at));
      const isCut = isLong && (type === ERROR || type === NOTICE);
      if (type === DATA_ROW || (isLong && !isCut)) meter.admitRow(length - HEADER_BYTES);
      if (type === DATA_ROW && isWhole) {
        sink.onRow(bytes, at + HEADER_BYTES);
        at += length;
      } else {
        this.unfinished = { bytes: Buffer.allocUnsafe(isCut ? LONGEST_DATABASE_MESSAGE : length), length, arrived: 0 };
        at = this.fill(this.unfinished, bytes, at);
      }
      passed = at;
    }
    this.partOfHeader = at < bytes.length ? bytes.subarray(at) : NO_BYTES;
    if (passed < at) sink.onOthers(bytes.subarray(passed, at));
  }

  /** Gives the place after the bytes that it has used. */
  private fill(message: Unfinished, source: Buffer, start: number): number {
    const { bytes, length, arrived } = message;
    const end = Math.min(source.length, start + length - arrived);
    if (arrived < bytes.length) source.copy(bytes, arrived, start, end);
    if ((message.arrived += end - start) < length) return end;
    this.unfinished = undefined;
    // One zero ends the field that was cut, and another the list of fields. The error's code comes before its text.
    if (bytes.length < length) bytes.fill(0, bytes.length - 2).writeUInt32BE(bytes.length - 1, 1);
    if (bytes[0] === DATA_ROW) this.sink.onRow(bytes, HEADER_BYTES);
    else this.sink.onOthers(bytes);
    return end;
  }
}
