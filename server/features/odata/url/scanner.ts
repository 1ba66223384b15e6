// The small pieces of OData's URL grammar: signs, names and lists. The text is percent-decoded already.
import { badRequest } from '../../../../shared/errors.js';
import { quoted } from '../errors.js';
import { IDENTIFIER } from '../names.js';

const NAME = new RegExp(`[$@]?${IDENTIFIER}(?:\\.${IDENTIFIER})*`, 'uy');

export class Scanner {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly label: string,
  ) {}

  /** Skips white space, and takes what the sticky `pattern` matches there. */
  match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.skip();
    const found = pattern.exec(this.text)?.[0];
    if (found !== undefined) this.at += found.length;
    return found;
  }

  take(sign: string): boolean {
    if (this.text[this.skip()] !== sign) return false;
    this.at++;
    return true;
  }

  expect(sign: string): void {
    if (!this.take(sign)) this.fail(`"${sign}"`);
  }

  name(): string {
    return this.match(NAME) ?? this.fail('a name or a value');
  }

  /** What stands between an opening parenthesis, which has been taken, and its partner. */
  enclosed(): string {
    const [inside = ''] = splitOutside(this.text.slice(this.at), ')', 1);
    this.at += inside.length;
    this.expect(')');
    return inside;
  }

  end(): void {
    if (this.skip() < this.text.length) this.fail('an operator or the end');
  }

  fail(expected: string): never {
    const rest = this.text.slice(this.at);
    throw badRequest(`${this.label} is malformed: expected ${expected}, but found ${rest ? quoted(rest) : 'the end'}.`);
  }

  private skip(): number {
    while (/\s/.test(this.text[this.at] ?? '')) this.at++;
    return this.at;
  }
}

/** Splits at the separators that stand outside quotes and parentheses. */
export function splitOutside(text: string, separator: string, most = Number.POSITIVE_INFINITY): string[] {
  const parts: string[] = [];
  let start = 0;
  let depth = 0;
  let inQuotes = false;
  for (let at = 0; at < text.length && parts.length < most; at++) {
    const sign = text[at];
    if (sign === "'") inQuotes = !inQuotes;
    if (inQuotes) continue;
    if (sign === separator && depth === 0) {
      parts.push(text.slice(start, at));
      start = at + 1;
    } else if (sign === '(') depth++;
    else if (sign === ')') depth--;
  }
  return [...parts, text.slice(start)];
}
