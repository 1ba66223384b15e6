// The MessagePack library's classes would be half of a small client's bundle. This reads the same values as they do.
import { fromExtension } from '../../shared/wire/extensions.js';

/** Up to this many bytes a loop is faster than a TextDecoder, and it keeps half of a surrogate pair. */
const LONGEST_SHORT_TEXT = 200;
const NO_BYTES = new Uint8Array();

/** By length. Reused, since a large reply holds a great many strings. */
const unitLists: number[][] = [];
let bytes: Uint8Array = NO_BYTES;
let view: DataView = new DataView(bytes.buffer);
let at = 0;

function refuse(): never {
  throw new RangeError(`The reply is not MessagePack, or is cut short, at byte ${at}.`);
}

/** Gives the place of the next `length` bytes, and moves past them. */
function take(length: number): number {
  if (at + length > bytes.length) refuse();
  return (at += length) - length;
}

/** Of 1, 2 or 4 bytes, for a `width` of 0, 1 or 2. */
const readUnsigned = (width: number): number =>
  width ? (width > 1 ? view.getUint32(take(4)) : view.getUint16(take(2))) : (bytes[take(1)] as number);

const readBytes = (length: number): Uint8Array => bytes.subarray(take(length), at);

function readText(length: number): string {
  if (length > LONGEST_SHORT_TEXT) return new TextDecoder('utf-8', { ignoreBOM: true }).decode(readBytes(length));
  const source = bytes;
  const units = (unitLists[length] ??= []);
  let index = take(length);
  let count = 0;
  for (const end = at; index < end; ) {
    let point = source[index++] as number;
    if (point >= 0xc0) {
      let more = point < 0xe0 ? 1 : point < 0xf0 ? 2 : 3;
      for (point &= 0x3f >> more; more--; ) point = (point << 6) | ((source[index++] as number) & 0x3f);
    }
    units[count++] = point;
  }
  return count === length ? String.fromCharCode(...units) : String.fromCodePoint(...units.slice(0, count));
}

function readArray(length: number): unknown[] {
  // Every item needs a byte, so a false length allocates nothing.
  if (length > bytes.length - at) refuse();
  const items: unknown[] = Array(length);
  for (let index = 0; index < length; index++) items[index] = read();
  return items;
}

function readMap(size: number): object {
  const map: Record<string, unknown> = {};
  for (let left = size; left > 0; left--) {
    const key = read();
    if (typeof key !== 'string' || key === '__proto__') refuse();
    map[key] = read();
  }
  return map;
}

function readExtension(length: number): unknown {
  const type = view.getInt8(take(1));
  return fromExtension(readBytes(length), type);
}

function read(): unknown {
  const marker = readUnsigned(0);
  if (marker < 0x80) return marker;
  if (marker < 0x90) return readMap(marker - 0x80);
  if (marker < 0xa0) return readArray(marker - 0x90);
  if (marker < 0xc0) return readText(marker - 0xa0);
  if (marker < 0xc4) return marker === 0xc0 ? null : marker === 0xc1 ? refuse() : marker === 0xc3;
  if (marker < 0xc7) return readBytes(readUnsigned(marker - 0xc4));
  if (marker < 0xca) return readExtension(readUnsigned(marker - 0xc7));
  if (marker < 0xcc) return marker === 0xca ? view.getFloat32(take(4)) : view.getFloat64(take(8));
  if (marker < 0xd0) return marker === 0xcf ? view.getBigUint64(take(8)) : readUnsigned(marker - 0xcc);
  if (marker < 0xd3) {
    const unusedBits = 32 - (8 << (marker - 0xd0));
    return (readUnsigned(marker - 0xd0) << unusedBits) >> unusedBits;
  }
  if (marker === 0xd3) return view.getBigInt64(take(8));
  if (marker < 0xd9) return readExtension(1 << (marker - 0xd4));
  if (marker < 0xdc) return readText(readUnsigned(marker - 0xd9));
  if (marker < 0xde) return readArray(readUnsigned(marker - 0xdb));
  return marker < 0xe0 ? readMap(readUnsigned(marker - 0xdd)) : marker - 0x100;
}

function startAt(to: Uint8Array): void {
  bytes = to;
  view = new DataView(to.buffer, to.byteOffset, to.length);
  at = 0;
}

/** Throws for anything but one whole message. */
export function decode(message: Uint8Array): unknown {
  startAt(message);
  try {
    const value = read();
    return at === bytes.length ? value : refuse();
  } finally {
    startAt(NO_BYTES);
  }
}
