// JSON text and its values, without changing a digit. A double cannot hold every number that PostgreSQL can, so a long
// integer is read as a bigint, and any other number gets its digits back from the text that it was read from.
import { pairUp } from './pair-up.js';

/** JSON text that is written as it is. In parsed JSON, it is a number whose digits a double would change. */
export class RawJson {
  constructor(readonly text: string) {}
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*|[[\]{},]/g;
/** Finds every number that JavaScript would spell otherwise, and a few more. */
const UNUSUAL_NUMBER = /(?:^|[\s,:[])(?:-0\b|-?(?:[\d.]{16}|\d+\.\d*0\b|[\d.]+e|0\.0{6}))/i;
/** Finds every number that `JSON.parse` cannot be left to read. */
const LARGE_NUMBER = /(?:^|[\s,:[])-?(?:\d{16}|[\d.]+e)/i;
// Parsing a longer one costs more than linear time.
const LONGEST_BIGINT = 10_000;
/** Starts the strings that carry digits through `JSON.parse` and `JSON.stringify`. No data can foresee it. */
const MARK = `digits${Math.random()}${Math.random()}:`;

/** The text that each object and array was read from, where it has unusual numbers. */
const sources = new WeakMap<object, string>();

export const hasUnusualNumbers = (value: unknown): boolean => sources.has(value as object);

/** Lets `copy` keep the digits of `original`, which is a value that was read or its text. */
export function withDigitsOf<Copy>(original: unknown, copy: Copy): Copy {
  const source = typeof original === 'string' ? original : sources.get(original as object);
  if (source) sources.set(copy as object, source);
  return copy;
}

/** The same for two spellings of one number, but for the sign. */
function magnitude(digits: string): string {
  const [, whole = '', fraction = '', exponent = 0] = /(\d+)\.?(\d*)(?:e(.+))?/i.exec(digits) ?? [];
  const significant = (whole + fraction).replace(/^0+/, '');
  return significant && `${significant.replace(/(?<!0)0+$/, '')}e${significant.length - fraction.length + +exponent}`;
}

export const isRounded = (digits: string, read: string): boolean => magnitude(digits) !== magnitude(read);

function numberOf(digits: string): number | bigint {
  const nearest = Math.max(-Number.MAX_VALUE, Math.min(Number(digits), Number.MAX_VALUE));
  const isLong = digits.length <= LONGEST_BIGINT && /^-?\d{16,}$/.test(digits);
  return isLong && isRounded(digits, String(nearest)) && BigInt(digits) !== BigInt(nearest) ? BigInt(digits) : nearest;
}

const isNumber = (token: string): boolean => /^[-\d]/.test(token);

/** With `read`, every number is what that makes of its digits. */
export function parseJsonText(text: string, read?: (digits: string) => unknown): unknown {
  const plain: unknown = JSON.parse(text);
  if (!read && !UNUSUAL_NUMBER.test(text)) return plain;
  const marks = read ?? LARGE_NUMBER.test(text);
  const marked = marks && text.replace(TOKEN, (token) => (isNumber(token) ? `"${MARK}${token}"` : token));
  const root: unknown[] = [marked ? JSON.parse(marked) : plain];
  // The list grows while it is walked, so depth needs no recursion.
  const holders = [root as object as Record<string, unknown>];
  for (const holder of holders) {
    sources.set(holder, text);
    for (const name of Object.keys(holder)) {
      const item = holder[name];
      if (typeof item === 'object' && item) holders.push(item as Record<string, unknown>);
      else if (typeof item === 'string' && item.startsWith(MARK))
        holder[name] = (read ?? numberOf)(item.slice(MARK.length));
    }
  }
  return root[0];
}

interface Holder {
  /** A hash of the way to it. */
  readonly path: number;
  /** A hash of its own texts and numbers, which tells an item of a list from the others when it has moved. */
  content: number;
  /** The member that is being read. The items of a list share the name of the list. */
  name: string;
  index: number;
  readonly isList: boolean;
}

interface Numeral {
  readonly digits: string;
  /** How its value is written once it has been read. */
  readonly read: string;
  readonly holder: Holder;
  readonly name: string;
  readonly path: number;
}

function hashed(hash: number, text: string): number {
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x1000193);
  return hash;
}

const markedDigits = (token: string): string | undefined =>
  token.startsWith(MARK, 1) ? token.slice(MARK.length + 1, -1) : undefined;

/** The numbers of a text in their order, each with its surroundings. */
function numeralsOf(text: string): Numeral[] {
  const numerals: Numeral[] = [];
  const outer: Holder[] = [];
  let holder: Holder = { path: 1, content: 0, name: '', index: 0, isList: true };
  let last = '';
  for (const [token] of text.matchAll(TOKEN)) {
    const { name, isList } = holder;
    const path = hashed(holder.path, isList ? `[${holder.index}` : name);
    const digits = isNumber(token) ? token : markedDigits(token);
    if (token === '[' || token === '{') {
      outer.push(holder);
      holder = { path, content: 0, name, index: 0, isList: token === '[' };
    } else if (token === ']' || token === '}') holder = outer.pop() ?? holder;
    else if (token === ',') holder.index++;
    else if (!isList && (last === '{' || last === ',')) holder.name = token;
    else {
      const read = digits && String(numberOf(digits));
      // A sum, since jsonb puts members in an order of its own.
      holder.content += hashed(hashed(1, name), read ?? token);
      if (digits && read) numerals.push({ digits, read, holder, name, path });
    }
    last = token;
  }
  return numerals;
}

/** By number of `written`: its digits in `formers`, if it was there. */
function formerDigits(written: readonly Numeral[], formers: readonly string[]): Array<string | undefined> {
  const before = formers.flatMap(numeralsOf);
  const partners = pairUp(written, before, [
    ({ read, holder, path }) => `${read} ${holder.content} ${path}`,
    ({ read, holder, name }) => `${read} ${holder.content} ${name}`,
    ({ read, path }) => `${read} ${path}`,
    ({ read, name }) => `${read} ${name}`,
  ]);
  // Under another name, 1 is no sign of a former 1.0. A rounded number is too rare for chance.
  const paired = new Set(partners);
  const renamed = pairUp(
    written.map((numeral, at) => (partners[at] ? { ...numeral, read: '' } : numeral)),
    before.filter((numeral) => !paired.has(numeral) && isRounded(numeral.digits, numeral.read)),
    [({ read }) => read],
  );
  return written.map((_, at) => (partners[at] ?? renamed[at])?.digits);
}

interface WriteOptions {
  /** Texts that the value may be an edited copy of. */
  formers?: readonly unknown[];
  /** Sees each part of the value. */
  check?(this: void, item: unknown): void;
  indent?: number;
}

/** As `JSON.stringify`. It also writes bigints, and gives each number that was read the digits that it had. */
export function writeJsonText(value: unknown, { formers = [], check, indent }: WriteOptions = {}): string | undefined {
  const origins = new Set<string>();
  let marked = false;
  const replace = (_: string, item: unknown): unknown => {
    check?.(item);
    const source = sources.get(item as object);
    if (source) origins.add(source);
    if (typeof item !== 'bigint' && !(item instanceof RawJson)) return item;
    marked = true;
    return MARK + (item instanceof RawJson ? item.text : item);
  };
  const text = JSON.stringify(value, replace, indent) as string | undefined;
  const copied = [...new Set(formers)].filter(
    (former): former is string => typeof former === 'string' && !origins.has(former) && UNUSUAL_NUMBER.test(former),
  );
  if (!text || !(marked || origins.size || copied.length)) return text;

  const groups = [[...origins], ...copied.map((former) => [former])].filter((texts) => texts.length);
  const numerals = groups.length ? numeralsOf(text) : [];
  const found = groups.map((texts) => formerDigits(numerals, texts));
  let at = -1;
  return text.replace(TOKEN, (token) => {
    const given = markedDigits(token);
    if (!given && !isNumber(token)) return token;
    at++;
    return given ?? found.find((digits) => digits[at])?.[at] ?? token;
  });
}
