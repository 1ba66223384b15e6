// The gateway's MessagePack. The client has a smaller one in client/transport.
import { Decoder, Encoder } from '@msgpack/msgpack';
import { fromExtension, toExtension } from './extensions.js';

const extensionCodec = { tryToEncode: toExtension, decode: fromExtension };
const options = { extensionCodec, useBigInt64: true, maxDepth: 4096 };
const LARGEST_KEPT_BUFFER = 1 << 20;

/** The library writes -0 as the integer 0. Should its private methods be renamed, it goes on doing so. */
function createEncoder(): Encoder {
  const created = new Encoder(options);
  const internals = created as unknown as Record<string, ((value: number) => void) | undefined>;
  const { encodeNumber, encodeNumberAsFloat } = internals;
  if (encodeNumber && encodeNumberAsFloat)
    internals.encodeNumber = (value) =>
      (Object.is(value, -0) ? encodeNumberAsFloat : encodeNumber).call(created, value);
  return created;
}

let encoder = createEncoder();

/** Encodes data that holds only what MessagePack has; see `packValue` for the rest. */
export const encode = (data: unknown): Uint8Array<ArrayBuffer> => encodeWith(data, (bytes) => bytes.slice());

/** `copy` is given bytes that the next encoding overwrites. */
export function encodeWith<Bytes>(data: unknown, copy: (bytes: Uint8Array) => Bytes): Bytes {
  const bytes = encoder.encodeSharedRef(data);
  if (bytes.length > LARGEST_KEPT_BUFFER) encoder = createEncoder();
  return copy(bytes);
}

interface DecoderInternals {
  bytes: Uint8Array;
  pos: number;
  decodeUtf8String(length: number, offset: number): string;
}

const LONGEST_SHORT_TEXT = 64;
const unitsByLength: number[][] = [];

/** The library's reader makes three arrays for each string, which is a tenth of all that a large load allocates. */
function asciiText(bytes: Uint8Array, start: number, length: number): string | undefined {
  const units = (unitsByLength[length] ??= []);
  for (let at = 0; at < length; at++) if ((units[at] = bytes[start + at] as number) > 0x7f) return undefined;
  return String.fromCharCode(...units);
}

/**
 * Replaces the library's private reader of strings: for speed, and since it reads those over 200 bytes with a
 * TextDecoder that drops a leading U+FEFF.
 */
function withOwnStrings(created: Decoder): Decoder {
  const internals = created as unknown as DecoderInternals;
  const readString = internals.decodeUtf8String.bind(created);
  internals.decodeUtf8String = (length, offset) => {
    const { bytes } = internals;
    const at = internals.pos + offset;
    const short =
      length <= LONGEST_SHORT_TEXT && at + length <= bytes.length ? asciiText(bytes, at, length) : undefined;
    if (short !== undefined) {
      internals.pos = at + length;
      return short;
    }
    const marked = length > 200 && bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf;
    return marked ? `\ufeff${readString(length, offset)}` : readString(length, offset);
  };
  return created;
}

/** The library's own decoder serves when its private parts are not as expected, as after a bundler has renamed them. */
function createDecoder(): Decoder {
  try {
    const own = withOwnStrings(new Decoder(options));
    if (String(own.decode(encode(['a', 'b']))) === 'a,b') return own;
  } catch {
    // Falls back below.
  }
  return new Decoder(options);
}

let decoder: Decoder | undefined;

/** Untrusted bytes must pass `scan` first. */
export function decode(bytes: Uint8Array): unknown {
  try {
    return (decoder ??= createDecoder()).decode(bytes);
  } finally {
    if (bytes.length > LARGEST_KEPT_BUFFER) decoder = undefined;
  }
}
