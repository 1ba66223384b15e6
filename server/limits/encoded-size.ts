import { TierwireError } from '../../shared/errors.js';
import { LONGEST_STRING } from './defaults.js';

export type Format = 'msgpack' | 'json';

/** Shorter text is taken to be ASCII, which spares it a call into Node. */
const SHORT_TEXT = 64;
const SCALAR_BYTES = 9;
// oxlint-disable-next-line no-control-regex -- they are what JSON escapes.
const ESCAPED = /["\\\0-\x1f]/;

function escapesIn(text: string): number {
  if (!ESCAPED.test(text)) return 0;
  let added = 0;
  for (let at = 0; at < text.length; at++) {
    const unit = text.charCodeAt(at);
    if (unit === 0x22 || unit === 0x5c || unit === 0x09 || unit === 0x0a || unit === 0x0d) added++;
    else if (unit < 0x20) added += 5;
  }
  return added;
}

/**
 * About how many bytes plain data takes as MessagePack or as JSON, without encoding it. It stops counting once past
 * `most`, since a small value can repeat a large one without end.
 */
export function encodedSize(data: unknown, format: Format, most: number): number {
  let size = 0;
  const add = (value: unknown): void => {
    if (typeof value === 'string') {
      if ((size += value.length + 2) > most) return;
      if (value.length > SHORT_TEXT) size += Buffer.byteLength(value) - value.length;
      if (format === 'json') size += escapesIn(value);
    } else if (typeof value !== 'object' || value === null) size += SCALAR_BYTES;
    else if (value instanceof Uint8Array) size += Math.ceil(value.length * (format === 'json' ? 4 / 3 : 1)) + 2;
    else if (Array.isArray(value)) {
      size += 2;
      for (let at = 0; at < value.length && size <= most; at++) add(value[at]);
    } else {
      size += 2;
      for (const name in value) {
        if ((size += name.length + 2) > most) return;
        add(Reflect.get(value, name));
      }
    }
  };
  add(data);
  return size;
}

/** JSON also has to fit one string. */
export function checkReplySize(size: number, format: Format, replyBytes: number): void {
  const most = format === 'json' ? Math.min(replyBytes, LONGEST_STRING) : replyBytes;
  if (size <= most) return;
  const message = `The reply would be larger than ${most} bytes (limits.replyBytes). Narrow, page or stream it.`;
  throw new TierwireError('LIMIT_EXCEEDED', message);
}

/** The size of a reply, which has to be within the limit. */
export function replySize(data: unknown, format: Format, replyBytes: number): number {
  const size = encodedSize(data, format, replyBytes);
  checkReplySize(size, format, replyBytes);
  return size;
}
