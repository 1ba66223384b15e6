import { ExtData } from '@msgpack/msgpack';
import { badRequest, TierwireError } from '../errors.js';
import { withDigitsOf } from '../model/json-text.js';
import { describeValue } from '../describe-value.js';
import { Ext, UNSET } from './extensions.js';

/** Where an entity stands in a message: its table, and its row there. */
export type Place = readonly [table: number, row: number];

/** Gives the place of an entity, and undefined for any other object. */
export type EntityPlacer = (value: object) => Place | undefined;

// A marker is the first item of an array that stands for something else. Keeping the contents outside
// the extension's payload lets the byte scan see them.
const Marker = { map: 0, set: 1, object: 2, negativeZero: 3 } as const;
const marker = (kind: number): ExtData => new ExtData(Ext.marker, Uint8Array.of(kind));

const MAX_DEPTH = 1000;
// Parsing a longer one costs more than linear time.
const MAX_BIGINT_DIGITS = 10_000;

/** Keys that MessagePack libraries refuse in a map. */
const isAwkwardKey = (key: string): boolean => key === '__proto__' || key === 'constructor' || key === 'prototype';

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Turns a value into what MessagePack can hold, or throws an error that names the path of what cannot travel. */
export function packValue(root: unknown, rootName: string, place?: EntityPlacer): unknown {
  if (typeof root === 'number' && root !== 0) return root;
  const path: Array<string | number> = [];
  const holders: object[] = [];

  const refuse = (what: string): never => {
    const steps = path.slice(0, 20).map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`));
    throw badRequest(`${rootName}${steps.join('')} cannot be sent: it is ${what}.`);
  };
  const packAt = (value: unknown, step: string | number): unknown => {
    path.push(step);
    const packed = pack(value);
    path.pop();
    return packed;
  };
  const packHolder = (value: object): unknown => {
    if (Array.isArray(value)) return Array.from(value, packAt);
    if (value instanceof Set) return [marker(Marker.set), ...Array.from(value, packAt)];
    if (value instanceof Map)
      return [marker(Marker.map), ...[...value].flat().map((item, at) => packAt(item, at >> 1))];
    if (!isPlainObject(value)) return refuse(`${describeValue(value)}, which is no entity class`);
    const keys = Object.keys(value);
    if (keys.some(isAwkwardKey))
      return [marker(Marker.object), ...keys.flatMap((key) => [key, packAt(value[key], key)])];
    const packed: Record<string, unknown> = {};
    for (const key of keys) packed[key] = packAt(value[key], key);
    return packed;
  };
  const pack = (value: unknown): unknown => {
    if (value === undefined) return UNSET;
    if (typeof value === 'bigint') {
      const digits = new TextEncoder().encode(String(value));
      return digits.length > MAX_BIGINT_DIGITS ? refuse('too long a bigint') : new ExtData(Ext.bigint, digits);
    }
    if (typeof value === 'function' || typeof value === 'symbol') return refuse(describeValue(value));
    if (typeof value !== 'object' || value === null)
      return Object.is(value, -0) ? [marker(Marker.negativeZero)] : value;
    if (value instanceof Uint8Array) return value;
    if (value instanceof Date) return Number.isNaN(+value) ? refuse('an invalid Date') : new Date(value);
    const found = place?.(value);
    if (found) {
      const view = new DataView(new ArrayBuffer(6));
      view.setUint16(0, found[0]);
      view.setUint32(2, found[1]);
      return new ExtData(Ext.entity, new Uint8Array(view.buffer));
    }
    if (holders.includes(value)) return refuse('part of a cycle, and only entities may form cycles');
    if (holders.push(value) > MAX_DEPTH) throw new TierwireError('LIMIT_EXCEEDED', `${rootName} nests too deeply.`);
    const packed = withDigitsOf(value, packHolder(value));
    holders.pop();
    return packed;
  };
  return pack(root);
}

/** The reverse of `packValue`. It leaves `packed` as it is, so that a call can be run again. */
export function unpackValue(packed: unknown, entityAt?: (place: Place) => unknown): unknown {
  if (typeof packed === 'bigint') return Number.isSafeInteger(Number(packed)) ? Number(packed) : packed;
  if (typeof packed !== 'object' || packed === null) return packed;
  if (packed instanceof Date) return new Date(packed);
  if (packed instanceof Uint8Array) return new Uint8Array(packed);
  if (packed instanceof ExtData) return unpackExtension(packed.type, packed.data as Uint8Array, entityAt);
  if (!Array.isArray(packed)) {
    const record: Record<string, unknown> = { ...packed };
    for (const key of Object.keys(record)) record[key] = unpackValue(record[key], entityAt);
    return withDigitsOf(packed, record);
  }

  const first: unknown = packed[0];
  const marked = first instanceof ExtData && first.type === Ext.marker;
  const items = (marked ? packed.slice(1) : packed).map((item) => unpackValue(item, entityAt));
  if (!marked) return withDigitsOf(packed, items);
  const kind = (first.data as Uint8Array)[0];
  if (kind === Marker.set) return new Set(items);
  if (kind === Marker.negativeZero) return -0;
  const pairs = Array.from({ length: items.length / 2 }, (_, at) => [items[at * 2], items[at * 2 + 1]] as const);
  if (items.length % 2 === 0) {
    if (kind === Marker.map) return new Map(pairs);
    if (kind === Marker.object && pairs.every(([key]) => typeof key === 'string'))
      return withDigitsOf(packed, Object.fromEntries(pairs));
  }
  throw badRequest('The message holds a malformed Map, Set or object.');
}

function unpackExtension(type: number, data: Uint8Array, entityAt?: (place: Place) => unknown): unknown {
  if (type === Ext.bigint && data.length <= MAX_BIGINT_DIGITS) {
    const digits = new TextDecoder().decode(data);
    if (/^-?\d+$/.test(digits)) return BigInt(digits);
  }
  if (type === Ext.entity && data.length === 6) {
    const view = new DataView(data.buffer, data.byteOffset);
    const entity = entityAt?.([view.getUint16(0), view.getUint32(2)]);
    if (entity) return entity;
    throw badRequest(
      'The message refers to an entity that it does not hold, or whose class is not among the entities.',
    );
  }
  throw badRequest(`The message holds a malformed or unknown MessagePack extension of type ${type}.`);
}
