import { type ArrayItems, mapItems, reviveArray, writeArray } from './array-items.js';
import { describeValue } from '../describe-value.js';
import { exactInstant, scalars, text } from './scalars.js';
import type { FieldSpec } from './spec.js';

/** Stands in for a value that does not fit its column, so that a form can keep showing it until it is mended. */
export class Invalid {
  constructor(
    readonly value: unknown,
    readonly message: string,
  ) {}
}

/** Converts between a field's application values and the wire values that rows hold. Null passes through. */
export interface Codec {
  /**
   * From an application value; gives `Invalid` when it does not fit. Given the wire values that it replaces, the parts
   * that read as they did keep the digits and microseconds that an application value cannot hold.
   */
  toWire(value: unknown, current?: unknown, stored?: unknown): unknown;
  /** From a wire value of unknown origin; gives `Invalid` when it does not fit. */
  accept(wire: unknown): unknown;
  /** Absent when the application sees the wire value itself. */
  fromWire?: (wire: unknown) => unknown;
}

export function codecOf(spec: Pick<FieldSpec, 'type' | 'exact' | 'convert' | 'nullable'>): Codec {
  const { convert } = spec;
  const isArray = spec.type.endsWith('[]');
  const base = isArray ? spec.type.slice(0, -2) : spec.type;
  const scalar = spec.exact && base === 'timestamptz' ? exactInstant : (scalars.get(base) ?? text);

  const acceptItem = (item: unknown): unknown => {
    const wire = scalar.accept(item);
    if (wire === undefined) throw new Error(`must be ${scalar.expected}, but is ${describeValue(item)}`);
    return wire;
  };
  const { serialize } = scalar;
  const items: ArrayItems = {
    ...scalar,
    write: (item, ...formers) => acceptItem(serialize ? serialize(item, formers) : item),
  };
  const checked = (value: unknown, formers?: unknown[]): unknown => {
    // A JSON column that cannot be NULL can still hold JSON's null.
    if (value === null) return formers && serialize && !isArray && !spec.nullable ? 'null' : null;
    try {
      const stored = formers && convert ? convert.toColumn(value) : value;
      if (!isArray) return formers ? items.write(stored, ...formers) : acceptItem(stored);
      if (!Array.isArray(stored)) throw new Error(`must be an array, but is ${describeValue(stored)}`);
      return formers ? writeArray(items, stored, formers) : mapItems(stored, acceptItem);
    } catch (error) {
      const message = error instanceof Error ? error.message : String(error);
      return new Invalid(value, message.startsWith('must') ? message : `cannot be stored: ${message}`);
    }
  };

  // Most values are plain and right, and need none of the above.
  const isPlain = !isArray && !convert && !serialize;
  const fromWire = (wire: unknown): unknown => {
    if (wire === null) return null;
    const value = isArray ? reviveArray(scalar, wire as unknown[]) : scalar.revive ? scalar.revive(wire) : wire;
    return convert && value !== null ? convert.fromColumn(value) : value;
  };
  return {
    fromWire: isArray || convert || scalar.revive ? fromWire : undefined,
    toWire: (value, current, stored) =>
      (isPlain && value !== null ? scalar.accept(value) : undefined) ?? checked(value, [current, stored]),
    accept: (wire) => (isPlain && wire !== null ? scalar.accept(wire) : undefined) ?? checked(wire),
  };
}

export function valueOfWire(codec: Codec, wire: unknown): unknown {
  if (wire instanceof Invalid) return wire.value;
  return codec.fromWire && wire !== undefined ? codec.fromWire(wire) : wire;
}

const isList = (value: unknown): value is ArrayLike<unknown> => Array.isArray(value) || value instanceof Uint8Array;

export function sameWire(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== 'object') return Object.is(a, b);
  if (!isList(a) || !isList(b) || a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (!sameWire(a[index], b[index])) return false;
  return true;
}
