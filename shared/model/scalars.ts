import { describeValue } from '../describe-value.js';
import { parseJsonText, writeJsonText } from './json-text.js';
import {
  canonicalDate,
  canonicalInstant,
  canonicalTime,
  canonicalTimestamp,
  dateOfInstant,
  instantOfDate,
} from './time-text.js';

/** One row of the value table. Neither function is given null. */
export interface Scalar {
  /** Completes "must be …". */
  expected: string;
  /** The canonical wire form of a wire value or an application value, or undefined when it is neither. */
  accept(value: unknown): unknown;
  /** For a type whose application values cannot be told from its wire values. See `Codec.toWire` for `formers`. */
  serialize?: (value: unknown, formers: readonly unknown[]) => unknown;
  /** For a type whose application values say less than its wire values: the same for two that read alike. */
  asRead?: (wire: string) => unknown;
  /** The application's value, when it is not the wire value itself. */
  revive?(wire: unknown): unknown;
}

// PostgreSQL stores neither a NUL nor half of a surrogate pair.
const isStorable = (text: string): boolean => !/[\0\p{Cs}]/u.test(text);

const textual = (expected: string, canonical: (text: string) => string | false | undefined): Scalar => ({
  expected,
  accept(value) {
    const result = typeof value === 'string' && canonical(value);
    return result === false ? undefined : result;
  },
});

/** Some MessagePack encoders write even a small integer in 64 bits, which is decoded as a bigint. */
const narrowed = (value: unknown): unknown =>
  typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value;

const integer = (bound: number): Scalar => ({
  expected: `a whole number from ${-bound} to ${bound - 1}`,
  accept(given) {
    const value = narrowed(given);
    return typeof value === 'number' && Number.isInteger(value) && value >= -bound && value < bound
      ? value + 0
      : undefined;
  },
});

const float: Scalar = {
  expected: 'a number',
  accept: (value) => (typeof narrowed(value) === 'number' ? narrowed(value) : undefined),
};

function requireJson(item: unknown): void {
  // JSON.stringify would turn these into null or {} without a word.
  const lost = typeof item === 'number' ? !Number.isFinite(item) : item instanceof Map || item instanceof Set;
  if (lost || typeof item === 'function') throw new Error(`JSON cannot hold ${describeValue(item)}`);
}

const NUL_ESCAPE = /(?<!\\)(\\\\)*\\u0000/;

/** `json` stores the escape of a NUL, which `jsonb` refuses. */
const json = (holdsNul: boolean): Scalar => ({
  ...textual('a JSON value without NUL characters', (text) => {
    try {
      JSON.parse(text);
    } catch {
      return false;
    }
    return isStorable(text) && (holdsNul || !NUL_ESCAPE.test(text)) && text;
  }),
  serialize: (value, formers) => writeJsonText(value, { formers, check: requireJson }),
  asRead: (wire) => JSON.stringify(JSON.parse(wire)),
  revive: (wire) => parseJsonText(wire as string),
});

export const exactInstant: Scalar = {
  expected: 'a valid Date, or an ISO timestamp with an offset',
  accept: (value) =>
    value instanceof Date ? instantOfDate(value) : typeof value === 'string' ? canonicalInstant(value) : undefined,
};

export const text: Scalar = textual(
  'text without NUL characters or lone surrogates',
  (value) => isStorable(value) && value,
);

export const scalars: ReadonlyMap<string, Scalar> = new Map<string, Scalar>([
  ['int2', integer(2 ** 15)],
  ['int4', integer(2 ** 31)],
  ['float4', float],
  ['float8', float],
  ['json', json(true)],
  ['jsonb', json(false)],
  [
    'timestamptz',
    {
      ...exactInstant,
      revive: (wire) => dateOfInstant(wire as string),
      asRead: (wire) => instantOfDate(dateOfInstant(wire)),
    },
  ],
  ['date', textual('a date such as "1975-05-11"', canonicalDate)],
  ['time', textual('a time such as "14:30:00"', canonicalTime)],
  ['timestamp', textual('a timestamp without a zone, such as "2024-03-10T02:30:00"', canonicalTimestamp)],
  [
    'uuid',
    textual('a UUID', (value) => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(value) && value.toLowerCase()),
  ],
  ['bool', { expected: 'true or false', accept: (value) => (typeof value === 'boolean' ? value : undefined) }],
  [
    'int8',
    {
      expected: 'a 64-bit bigint or a safe integer',
      accept(value) {
        if (Number.isSafeInteger(value)) return value;
        if (typeof value !== 'bigint' && !(typeof value === 'string' && /^-?\d{1,19}$/.test(value))) return undefined;
        const big = BigInt(value);
        if (BigInt.asIntN(64, big) !== big) return undefined;
        return Number.isSafeInteger(Number(big)) ? Number(big) : String(big);
      },
      revive: (wire) => BigInt(wire as string | number),
    },
  ],
  [
    'numeric',
    {
      expected: 'a decimal number such as "2.30"',
      accept(value) {
        const digits = typeof value === 'number' || typeof value === 'bigint' ? String(value) : value;
        const valid =
          typeof digits === 'string' && /^([+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d{1,3})?|NaN|-?Infinity)$/i.test(digits);
        return valid ? digits : undefined;
      },
    },
  ],
  [
    'bytea',
    {
      expected: 'a Uint8Array',
      // Copied both ways, so that a change made in place never alters the baseline.
      accept: (value) => (value instanceof Uint8Array ? new Uint8Array(value) : undefined),
      revive: (wire) => new Uint8Array(wire as Uint8Array),
    },
  ],
]);
