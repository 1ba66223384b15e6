// The MessagePack library's classes would be half of a small client's bundle. This writes the same bytes as they do.
import { toExtension } from '../../shared/wire/extensions.js';

/** Up to this length a loop is faster than a TextEncoder, and it keeps half of a surrogate pair. */
const LONGEST_SHORT_TEXT = 50;
const FIRST_BUFFER_BYTES = 2048;
const LARGEST_KEPT_BUFFER = 1 << 20;

let bytes = new Uint8Array(FIRST_BUFFER_BYTES);
let view = new DataView(bytes.buffer);
let at = 0;

function resize(size: number): void {
  const former = bytes.subarray(0, at);
  bytes = new Uint8Array(size);
  bytes.set(former);
  view = new DataView(bytes.buffer);
}

/** With room to spare for a head. */
function reserve(length: number): void {
  if (at + length + 9 > bytes.length) resize((at + length + 9) * 2);
}

/** Writes a number of 1, 2 or 4 bytes, after the marker for that width. `marker` is the one for a single byte. */
function writeSized(marker: number, number: number, width = number < 0x100 ? 0 : number < 0x10000 ? 1 : 2): void {
  bytes[at++] = marker + width;
  for (let shift = (8 << width) - 8; shift >= 0; shift -= 8) bytes[at++] = number >> shift;
}

/** Arrays and maps have no form with a length of one byte. */
function writeCount(fixed: number, marker: number, count: number): void {
  if (count < 16) bytes[at++] = fixed + count;
  else writeSized(marker - 1, count, count < 0x10000 ? 1 : 2);
}

function writeBytes(data: Uint8Array): void {
  reserve(data.length);
  bytes.set(data, at);
  at += data.length;
}

function writeNumber(number: number): void {
  if (!Number.isInteger(number) || number < -(2 ** 31) || number >= 2 ** 32 || Object.is(number, -0)) {
    bytes[at] = 0xcb;
    view.setFloat64(at + 1, number);
    at += 9;
  } else if (number >= 0x80) writeSized(0xcc, number);
  else if (number >= -0x20) bytes[at++] = number;
  else writeSized(0xd0, number, number >= -0x80 ? 0 : number >= -0x8000 ? 1 : 2);
}

function writeText(text: string): void {
  if (text.length > LONGEST_SHORT_TEXT) {
    const data = new TextEncoder().encode(text);
    writeSized(0xd9, data.length);
    return writeBytes(data);
  }
  reserve(text.length * 3);
  const start = ++at;
  for (let index = 0; index < text.length; index++) {
    const point = text.codePointAt(index) as number;
    const more = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
    bytes[at++] = more ? (0xff80 >> more) | (point >> (6 * more)) : point;
    for (let shift = 6 * more - 6; shift >= 0; shift -= 6) bytes[at++] = 0x80 | ((point >> shift) & 0x3f);
    if (more === 3) index++;
  }
  const length = at - start;
  if (length < 32) bytes[start - 1] = 0xa0 + length;
  else bytes.copyWithin(start + 1, start, at++).set([0xd9, length], start - 1);
}

function writeObject(value: object): void {
  const extension = toExtension(value);
  if (extension) {
    const data = extension.data as Uint8Array;
    const fixed = [1, 2, 4, 8, 16].indexOf(data.length);
    if (fixed < 0) writeSized(0xc7, data.length);
    else bytes[at++] = 0xd4 + fixed;
    bytes[at++] = extension.type;
    writeBytes(data);
  } else if (ArrayBuffer.isView(value)) {
    writeSized(0xc4, value.byteLength);
    writeBytes(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  } else {
    const entries = Object.entries(value);
    writeCount(0x80, 0xde, entries.length);
    for (const entry of entries) for (const part of entry) write(part);
  }
}

function write(value: unknown): void {
  reserve(0);
  if (typeof value === 'number') writeNumber(value);
  else if (typeof value === 'string') writeText(value);
  else if (value === null || value === undefined) bytes[at++] = 0xc0;
  else if (typeof value === 'boolean') bytes[at++] = value ? 0xc3 : 0xc2;
  else if (Array.isArray(value)) {
    writeCount(0x90, 0xdc, value.length);
    for (const item of value) write(item);
  } else if (typeof value === 'object') writeObject(value);
  else throw new TypeError(`A ${typeof value} has to be packed before it is sent.`);
}

/** Encodes data that holds only what MessagePack has; see `packValue` for the rest. */
export function encode(data: unknown): Uint8Array<ArrayBuffer> {
  try {
    write(data);
    return bytes.slice(0, at);
  } finally {
    at = 0;
    if (bytes.length > LARGEST_KEPT_BUFFER) resize(FIRST_BUFFER_BYTES);
  }
}
