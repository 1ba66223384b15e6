// JSON without `JSON.parse`'s rounding of numbers, and within the gateway's limits.
import { isUtf8 } from 'node:buffer';
import { badRequest, TierwireError } from '../../../shared/errors.js';
import { RawJson } from '../../../shared/model/json-text.js';
import type { Limits } from '../../../shared/wire/limits.js';

export { RawJson };

export const JSON_TYPE = 'application/json; charset=utf-8';

export type JsonObject = Record<string, unknown>;

/** Without a prototype, `__proto__` is a key like any other. */
export const newObject = (): JsonObject => Object.create(null) as JsonObject;

export const isJsonObject = (value: unknown): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof RawJson);

// Estimated bytes of heap.
const OBJECT_COST = 192;
const VALUE_COST = 40;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const WORDS = [true, false, null].map((value) => ({ value, word: String(value) }));

class JsonParser {
  private at = 0;
  private cost = 0;

  constructor(
    private readonly text: string,
    private readonly limits: Pick<Limits, 'nesting' | 'requestMemory'>,
  ) {}

  whole(): unknown {
    const value = this.value(1);
    if (this.peek() !== undefined) this.fail('the end');
    return value;
  }

  private value(depth: number): unknown {
    const { nesting, requestMemory } = this.limits;
    const first = this.peek();
    this.cost += first === '{' ? OBJECT_COST : VALUE_COST;
    if (this.cost > requestMemory) {
      const message = `The body would take more than ${requestMemory} bytes once decoded (limits.requestMemory).`;
      throw new TierwireError('LIMIT_EXCEEDED', message);
    }
    if (first === '"') return this.string();
    if (first !== '[' && first !== '{') return this.scalar();
    if (depth > nesting)
      throw new TierwireError('LIMIT_EXCEEDED', `The body nests more than ${nesting} deep (limits.nesting).`);
    this.at++;
    return first === '[' ? this.array(depth) : this.object(depth);
  }

  private array(depth: number): unknown[] {
    const items: unknown[] = [];
    if (this.take(']')) return items;
    do items.push(this.value(depth + 1));
    while (this.take(','));
    return this.take(']') ? items : this.fail('a comma or ]');
  }

  private object(depth: number): JsonObject {
    const members = newObject();
    if (this.take('}')) return members;
    do {
      const name = this.peek() === '"' ? this.string() : this.fail('a name in quotes');
      members[name] = this.take(':') ? this.value(depth + 1) : this.fail('a colon');
    } while (this.take(','));
    return this.take('}') ? members : this.fail('a comma or }');
  }

  private string(): string {
    const { text } = this;
    let end = this.at + 1;
    while (end < text.length && text[end] !== '"') end += text[end] === '\\' ? 2 : 1;
    try {
      const value = JSON.parse(text.slice(this.at, end + 1)) as string;
      this.at = end + 1;
      return value;
    } catch {
      return this.fail('a well-formed string');
    }
  }

  private scalar(): unknown {
    NUMBER.lastIndex = this.at;
    const digits = NUMBER.exec(this.text)?.[0];
    if (digits) {
      this.at += digits.length;
      return String(Number(digits)) === digits ? Number(digits) : new RawJson(digits);
    }
    const { word, value } = WORDS.find((known) => this.text.startsWith(known.word, this.at)) ?? this.fail('a value');
    this.at += word.length;
    return value;
  }

  private peek(): string | undefined {
    for (; ; this.at++) {
      const next = this.text[this.at];
      if (next !== ' ' && next !== '\n' && next !== '\r' && next !== '\t') return next;
    }
  }

  private take(expected: string): boolean {
    if (this.peek() !== expected) return false;
    this.at++;
    return true;
  }

  private fail(expected: string): never {
    throw badRequest(`The body is not JSON: expected ${expected} at character ${this.at + 1}.`);
  }
}

export function parseJson(body: Buffer | string, limits: Pick<Limits, 'nesting' | 'requestMemory'>): unknown {
  if (typeof body !== 'string' && !isUtf8(body)) throw badRequest('The body must be encoded in UTF-8.');
  return new JsonParser(body.toString().replace(/^\ufeff/, ''), limits).whole();
}

/** Like `JSON.stringify`, for JSON values and `RawJson`. */
export function writeJson(value: unknown): string {
  if (typeof value !== 'object' || value === null) return JSON.stringify(value ?? null);
  if (value instanceof RawJson) return value.text;
  if (Array.isArray(value)) return `[${Array.from(value, writeJson).join(',')}]`;
  let members = '';
  for (const [name, member] of Object.entries(value))
    if (member !== undefined) members += `${members && ','}${JSON.stringify(name)}:${writeJson(member)}`;
  return `{${members}}`;
}
