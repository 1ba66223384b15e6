import { badRequest, TierwireError } from '../errors.js';
import type { Limits } from './limits.js';

// For each marker from 0xc0 to 0xdf: the bytes of its length field, and the fixed bytes that follow.
const LENGTH_BYTES = [0, 0, 0, 0, 1, 2, 4, 1, 2, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 4, 2, 4, 2, 4];
const FIXED_BYTES = [0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 4, 8, 1, 2, 4, 8, 1, 2, 4, 8, 2, 3, 5, 9, 17, 0, 0, 0, 0, 0, 0, 0];

/** About how many bytes of heap each thing takes once it is decoded. */
const Cost = { value: 8, text: 24, array: 48, map: 64, mapEntry: 100, bytes: 250, skippedIndex: 12 } as const;
// V8 gives a key such as "1000" an array with room for all indexes below it, up to a gap of this size.
const LARGEST_INDEX_GAP = 1024;

const cutShort = (): TierwireError => badRequest('The message is cut short: it declares more than it holds.');

/** The array index that a map key spells, or -1. */
function indexOfKey(bytes: Uint8Array, start: number, end: number): number {
  let index = 0;
  for (let at = start; at < end; at++) {
    const digit = (bytes[at] ?? 0) - 0x30;
    if (digit < 0 || digit > 9) return -1;
    index = index * 10 + digit;
  }
  return index;
}

/**
 * Checks the structure of untrusted MessagePack without allocating for it. The decoder would
 * allocate every array at its declared length, however few bytes follow, and to any depth.
 * It gives the estimated bytes of heap that the message takes once decoded, apart from its text.
 */
export function scan(bytes: Uint8Array, limits: Pick<Limits, 'nesting' | 'requestMemory'>): number {
  /** What each enclosing array or map has left; negative for a map. */
  const open: number[] = [];
  let left = 1;
  let inMap = false;
  let promised = 1;
  let lastIndex = 0;
  let cost = 0;
  let at = 0;
  while (promised > 0) {
    // Every value still promised needs at least one byte.
    if (promised > bytes.length - at) throw cutShort();
    while (left === 0) {
      const outer = open.pop() ?? 0;
      inMap = outer < 0;
      left = Math.abs(outer);
    }
    const isKey = inMap && left % 2 === 0;
    left--;
    promised--;
    cost += Cost.value;

    const marker = bytes[at++] as number;
    if (marker === 0xc1) throw badRequest(`The message is not MessagePack: byte ${at - 1} is 0xc1.`);
    const isText = (marker >= 0xa0 && marker < 0xc0) || (marker >= 0xd9 && marker <= 0xdb);
    if (isKey && !isText) throw badRequest(`The keys of a map must be text, and the one at byte ${at - 1} is not.`);
    if (marker < 0x80 || marker >= 0xe0) continue;
    let length = marker < 0xa0 ? marker & 0xf : marker < 0xc0 ? marker & 0x1f : 0;
    for (let count = marker < 0xc0 ? 0 : (LENGTH_BYTES[marker - 0xc0] as number); count > 0; count--)
      length = length * 256 + (bytes[at++] ?? 0);

    if (marker >= 0xa0 && marker < 0xdc) {
      const index = isKey && length <= 10 ? indexOfKey(bytes, at, at + length) : -1;
      if (index > lastIndex) cost += Math.min(index - lastIndex, LARGEST_INDEX_GAP) * Cost.skippedIndex;
      lastIndex = Math.max(index, lastIndex);
      const holdsBytes = (marker >= 0xc4 && marker <= 0xc9) || (marker >= 0xd4 && marker <= 0xd8);
      const isUndefined = marker === 0xd4 && bytes[at] === 0;
      cost += isText ? Cost.text : holdsBytes && !isUndefined ? Cost.bytes : 0;
      at += length + (marker < 0xc0 ? 0 : (FIXED_BYTES[marker - 0xc0] as number));
      continue;
    }
    const isMap = marker < 0x90 || marker >= 0xde;
    const items = isMap ? length * 2 : length;
    if (items > bytes.length - at) throw cutShort();
    if (open.length >= limits.nesting) {
      throw new TierwireError('LIMIT_EXCEEDED', `The message nests deeper than ${limits.nesting} (limits.nesting).`);
    }
    cost += isMap ? Cost.map + length * Cost.mapEntry : Cost.array;
    if (items === 0) continue;
    open.push(inMap ? -left : left);
    if (isMap) lastIndex = 0;
    inMap = isMap;
    left = items;
    promised += items;
  }
  if (at > bytes.length) throw cutShort();
  if (at < bytes.length) throw badRequest(`The message has ${bytes.length - at} bytes after its end.`);
  if (cost > limits.requestMemory) {
    throw new TierwireError(
      'LIMIT_EXCEEDED',
      `The message would take more than ${limits.requestMemory} bytes once decoded (limits.requestMemory).`,
    );
  }
  return cost;
}
