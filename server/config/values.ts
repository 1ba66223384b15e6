import * as z from 'zod';

/** Thrown by a reader of one value. The message never quotes the value, which may be a secret, unless `given` does. */
export class BadValue extends Error {
  constructor(
    message: string,
    readonly choice?: { given: string; known: Iterable<string> },
  ) {
    super(message);
  }
}

type JsonSchema = Record<string, unknown>;
type OneOrMany<T> = T | readonly T[];

function kindOf(value: unknown): string {
  if (value === null || value === undefined) return 'nothing';
  if (Array.isArray(value)) return 'a list';
  if (typeof value === 'string') return value.trim() === '' ? 'empty text' : 'text';
  if (typeof value === 'bigint') return 'a number';
  return typeof value === 'object' ? 'a mapping' : `a ${typeof value}`;
}

export function mismatch(expected: string, value: unknown): string {
  return value === undefined ? `is missing; expected ${expected}` : `expected ${expected}, found ${kindOf(value)}`;
}

function reporting<T>(read: (value: unknown) => T) {
  return (value: unknown, context: z.core.$RefinementCtx): T => {
    try {
      return read(value);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      context.issues.push({ code: 'custom', message: error.message, input: undefined, params: error.choice });
      return z.NEVER;
    }
  };
}

/** A value that `read` checks and normalizes, and that `json` describes to editors. */
export function scalar<Output, Input = Output>(json: JsonSchema, read: (value: unknown) => Output) {
  return z.custom<Input>().transform(reporting(read)).meta(json);
}

/** `schema`, with shorter spellings that `expand` turns into the full one. */
export function shorthand<Extra, Schema extends z.ZodType>(
  schema: Schema,
  alsoAccepts: JsonSchema[] | 'item',
  expand: (value: unknown) => unknown,
) {
  return z.preprocess(reporting(expand), schema).meta({ alsoAccepts }) as unknown as z.ZodType<
    z.output<Schema>,
    z.input<Schema> | Extra
  >;
}

/** A mapping with exactly these keys. Each stray key is a problem of its own, with its own line. */
export function mapping<Shape extends z.ZodRawShape>(shape: Shape) {
  const known = Object.keys(shape);
  const stray = z.unknown().check((context) => {
    context.issues.push({ code: 'custom', message: 'unknown key', input: undefined, params: { known } });
  });
  return z
    .object(shape, { error: (issue) => mismatch(`a mapping with keys among ${known.join(', ')}`, issue.input) })
    .catchall(stray.meta({ forbidden: true })) as unknown as z.ZodObject<Shape, z.core.$strict>;
}

/** A mapping that may be left out, or left empty when all of its lines are commented out. */
export function section<Schema extends z.ZodType>(schema: Schema) {
  return shorthand<null, Schema>(schema, [{ type: 'null' }], (value) => value ?? {}).prefault(null);
}

/** A mapping from names of the user's choice. It has no prototype, so `constructor` is a name like any other. */
export function named<Schema extends z.ZodType>(schema: Schema) {
  return z
    .record(z.string(), schema, { error: (issue) => mismatch('a mapping by name', issue.input) })
    .transform((record) => Object.assign(Object.create(null) as Record<string, z.output<Schema>>, record));
}

/** A list, or its only item. With `commas: 'split'`, `a, b` is a list too, which is how a variable holds one. */
export function list<Schema extends z.ZodType>(
  item: Schema,
  options: { commas?: 'split' | 'refuse'; filled?: boolean } = {},
) {
  const items = z.array(item).min(options.filled ? 1 : 0, 'expected at least one item');
  return shorthand<OneOrMany<z.input<Schema>>, typeof items>(items, 'item', (value) => {
    if (value === null || value === undefined) throw new BadValue(mismatch('a list', value));
    if (typeof value === 'string' && value.includes(',') && options.commas) {
      if (options.commas === 'refuse') throw new BadValue('holds a comma; write a list in brackets, as in [a, b]');
      return value.replace(/,\s*$/, '').split(',');
    }
    return Array.isArray(value) ? value : [value];
  });
}

export function readText(value: unknown, expected = 'text'): string {
  if (Number.isSafeInteger(value) || typeof value === 'bigint') return String(value);
  if (typeof value !== 'string' || value.trim() === '') throw new BadValue(mismatch(expected, value));
  if (value.includes('\0')) throw new BadValue('holds a NUL character');
  return value.trim();
}

export function textAs<Output>(expected: string, read: (text: string) => Output) {
  return scalar<Output, string>({ type: 'string' }, (value) => read(readText(value, expected)));
}

export const text = textAs('text', (value) => value);

const variable = { type: 'string', pattern: '\\$\\{' };

export function choice<const Name extends string>(what: string, known: readonly Name[]) {
  return scalar<Name>({ anyOf: [{ enum: known }, variable] }, (value) => {
    const given = readText(value, `one of ${known.join(', ')}`);
    const found = known.find((name) => name.toLowerCase() === given.toLowerCase());
    if (found === undefined) throw new BadValue(`unknown ${what}`, { given, known });
    return found;
  });
}

export function asBoolean(value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value;
  const word = typeof value === 'string' || typeof value === 'number' ? String(value).trim() : '';
  if (/^(true|yes|on|1)$/i.test(word)) return true;
  return /^(false|no|off|0)$/i.test(word) ? false : undefined;
}

export const flag = scalar<boolean>({ type: ['boolean', 'string'] }, (value) => {
  const result = asBoolean(value);
  if (result === undefined) throw new BadValue(mismatch('true or false', value));
  return result;
});

function quantity(expected: string, units: Record<string, number>, min: number, max: number) {
  return scalar<number, number | string>({ type: ['integer', 'string'] }, (value) => {
    if (!['string', 'number', 'bigint'].includes(typeof value)) throw new BadValue(mismatch(expected, value));
    const written = String(value).trim().toLowerCase();
    const [, digits, unit = ''] = /^\+?(\d+(?:_\d{3})*(?:\.\d+)?)\s*([a-z]*)$/.exec(written) ?? [];
    const factor = unit === '' ? 1 : Object.hasOwn(units, unit) ? units[unit] : undefined;
    const exact = Number(digits?.replaceAll('_', '')) * (factor ?? Number.NaN);
    const amount = unit === '' ? exact : Math.round(exact);
    if (!Number.isInteger(amount) || amount < min || amount > max) throw new BadValue(`expected ${expected}`);
    return amount;
  });
}

/** Node's timers and PostgreSQL's integer settings both end here. */
const int32Max = 2 ** 31 - 1;

export function integer(min = 1, max = int32Max) {
  return quantity(`a whole number from ${min} to ${max}`, {}, min, max);
}

const day = 86_400_000;
const timeUnits = Object.fromEntries(
  Object.entries({
    'ms millisecond milliseconds': 1,
    's sec secs second seconds': 1000,
    'm min mins minute minutes': 60_000,
    'h hr hour hours': 3_600_000,
    'd day days': day,
    'w week weeks': 7 * day,
  }).flatMap(([names, factor]) => names.split(' ').map((name) => [name, factor])),
);

/** A duration that a timer waits for. */
export const timeout = quantity('a duration from 1ms to 24d, such as 30s or 20m', timeUnits, 1, 24 * day);
export const timeoutOrZero = quantity('a duration from 0 to 24d, such as 30s or 20m', timeUnits, 0, 24 * day);
export const lifetime = quantity('a duration from 1ms to 3650d, such as 12h or 30d', timeUnits, 1, 3650 * day);

const byteUnits = { b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 };
export const sizeUpTo = (most: number, spelt: string) =>
  quantity(`a size from 1 byte to ${spelt}, such as 512KiB or 16MiB`, byteUnits, 1, most);
export const size = sizeUpTo(2 ** 30, '1GiB');
