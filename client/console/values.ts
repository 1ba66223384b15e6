// Values as text. Everything here gives strings, which React shows as text and never as markup.
import { hasUnusualNumbers, RawJson, writeJsonText } from '../../shared/model/json-text.js';

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  !Array.isArray(value) &&
  !isLeaf(value) &&
  !(value instanceof Map) &&
  !(value instanceof Set);

export const isLeaf = (value: unknown): boolean =>
  typeof value !== 'object' ||
  value === null ||
  value instanceof Date ||
  value instanceof Uint8Array ||
  value instanceof RawJson;

const hexOf = (bytes: Uint8Array): string =>
  `\\x${Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')}`;

/** The whole value. A reference back to an enclosing object is written as "[circular]". */
export function textOf(value: unknown, indent?: number): string {
  if (typeof value === 'string') return value;
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 'Invalid Date' : value.toISOString();
  if (value instanceof Uint8Array) return hexOf(value);
  if (value instanceof RawJson) return value.text;
  if (isLeaf(value)) return String(value);
  if (hasUnusualNumbers(value) || (Array.isArray(value) && value.some(hasUnusualNumbers)))
    return writeJsonText(value, { indent }) ?? '';
  const open: unknown[] = [];
  return JSON.stringify(
    value,
    function (this: unknown, _, item: unknown) {
      const isUnwritable = typeof item === 'number' ? !Number.isFinite(item) : typeof item === 'bigint';
      if (isUnwritable || item instanceof Uint8Array || item instanceof RawJson) return textOf(item);
      if (isLeaf(item)) return item;
      while (open.length && open.at(-1) !== this) open.pop();
      if (open.includes(item)) return '[circular]';
      const written = item instanceof Map || item instanceof Set ? [...item] : item;
      open.push(item, written);
      return written;
    },
    indent,
  );
}

export function membersOf(value: unknown): Array<[string, unknown]> {
  if (value instanceof Map) return [...value].map(([key, item]) => [briefOf(key), item]);
  return Object.entries(value instanceof Set ? [...value] : (value as object)).filter(([, item]) => item !== undefined);
}

/** One short line, however large or tangled the value is. */
export function briefOf(value: unknown, depth = 2): string {
  if (value instanceof Uint8Array)
    return value.length > 32 ? `${hexOf(value.subarray(0, 16))}… (${formatBytes(value.length)})` : hexOf(value);
  if (isLeaf(value)) {
    const text = textOf(value);
    return text.length > 300 ? `${text.slice(0, 300)}…` : text;
  }
  const list = Array.isArray(value) || value instanceof Set;
  const members = depth ? membersOf(value) : [];
  const parts = members.slice(0, 6).map(([name, item]) => (list ? '' : `${name}: `) + briefOf(item, depth - 1));
  if (!depth || members.length > 6) parts.push('…');
  return list ? `[${parts.join(', ')}]` : `{${parts.join(', ')}}`;
}

export const formatCount = (count: number): string => count.toLocaleString('en');

export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${formatCount(count)} ${count === 1 ? one : many}`;

export function formatBytes(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`;
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

export function formatDuration(milliseconds: number | null): string {
  if (milliseconds === null) return '–';
  return milliseconds < 1000
    ? `${milliseconds.toFixed(milliseconds < 10 ? 1 : 0)} ms`
    : `${(milliseconds / 1000).toFixed(2)} s`;
}

export const matches = (search: string, ...texts: Array<string | undefined>): boolean =>
  search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => texts.join(' ').toLowerCase().includes(word));

export const splitList = (text: string): string[] =>
  text
    .split(/[,\n](?![^{]*\})/)
    .map((item) => item.trim())
    .filter(Boolean);
