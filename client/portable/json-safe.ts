// Values that JSON cannot hold are written as `{ "$": kind, "value": … }`.
import { badRequest } from '../../shared/errors.js';
import { describeValue } from '../../shared/describe-value.js';
import type { Json } from '../../shared/model/value-types.js';
import { UNSET } from '../../shared/wire/extensions.js';
import { isPlainObject } from '../../shared/wire/values.js';

const mapValues = <T>(record: object, map: (value: unknown) => T): Record<string, T> =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]));

const base64Of = (bytes: Uint8Array): string => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));

/** `placeOf` gives the number of an entity, and undefined for any other object. */
export function toJsonSafe(root: unknown, placeOf?: (value: object) => number | undefined): Json {
  const holders = new Set<object>();
  const writeHolder = (value: object): Json => {
    if (Array.isArray(value)) return Array.from(value, write);
    if (value instanceof Set) return { $: 'set', value: Array.from(value, write) };
    if (value instanceof Map) return { $: 'map', value: Array.from(value, write) };
    if (!isPlainObject(value)) throw badRequest(`Cannot make plain data of ${describeValue(value)}.`);
    return Object.hasOwn(value, '$') ? { $: 'object', value: write(Object.entries(value)) } : mapValues(value, write);
  };
  const write = (value: unknown): Json => {
    if (value === undefined || value === UNSET) return { $: 'undefined' };
    if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
    if (typeof value === 'bigint') return { $: 'bigint', value: String(value) };
    if (Object.is(value, -0)) return { $: 'number', value: '-0' };
    if (typeof value === 'number') return Number.isFinite(value) ? value : { $: 'number', value: String(value) };
    if (typeof value !== 'object') throw badRequest(`Cannot make plain data of ${describeValue(value)}.`);
    if (value instanceof Date) return { $: 'date', value: Number.isNaN(+value) ? '' : value.toISOString() };
    if (value instanceof Uint8Array) return { $: 'bytes', value: base64Of(value) };
    const place = placeOf?.(value);
    if (place !== undefined) return { $: 'entity', value: place };
    if (holders.has(value)) throw badRequest('Cannot make plain data of a cycle; only entities may form one.');
    holders.add(value);
    const written = writeHolder(value);
    holders.delete(value);
    return written;
  };
  return write(root);
}

/** `unset` stands in for `undefined`. */
export function fromJsonSafe(
  root: unknown,
  options: { entityAt?(place: number): unknown; unset?: unknown } = {},
): unknown {
  const read = (data: unknown): unknown => {
    if (typeof data !== 'object' || data === null) return data;
    if (Array.isArray(data)) return data.map(read);
    if (!Object.hasOwn(data, '$')) return mapValues(data, read);
    const { $: kind, value } = data as { $: unknown; value: string };
    const pairs = (): Array<[string, unknown]> => read(value) as Array<[string, unknown]>;
    if (kind === 'undefined') return options.unset;
    if (kind === 'bigint') return BigInt(value);
    if (kind === 'number') return Number(value);
    if (kind === 'date') return new Date(value);
    if (kind === 'bytes') return Uint8Array.from(atob(value), (character) => character.charCodeAt(0));
    if (kind === 'entity') return options.entityAt?.(Number(value));
    if (kind === 'set') return new Set(pairs());
    if (kind === 'map') return new Map(pairs());
    if (kind === 'object') return Object.fromEntries(pairs());
    throw badRequest(`The data holds a value of the unknown kind ${JSON.stringify(kind)}.`);
  };
  return read(root);
}
