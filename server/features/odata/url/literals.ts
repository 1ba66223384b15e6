// The literals of OData's URL grammar.
import { badRequest } from '../../../../shared/errors.js';
import { bytesOf, isJsonType } from '../../json/field-json.js';
import { quoted, unsupported } from '../errors.js';
import { isMoment, momentFromText } from '../moments.js';
import type { Scanner } from './scanner.js';

export interface Literal {
  readonly value: unknown;
  /** The type that the query tree cannot tell from the value. */
  readonly type?: string;
  /** The digits of a number that is not whole by its spelling. */
  readonly decimal?: string;
}

const token = (source: string): RegExp => new RegExp(`(?:${source})(?![\\p{L}\\p{N}_])`, 'iuy');
const DAY = String.raw`-?\d{4,}-\d\d-\d\d`;
const CLOCK = String.raw`\d\d:\d\d(?::\d\d(?:\.\d+)?)?`;

function wholeLiteral(text: string): Literal {
  if (Number.isSafeInteger(Number(text))) return { value: Number(text) };
  const fits = text.length < 21 && BigInt.asIntN(64, BigInt(text)) === BigInt(text);
  return { value: text.replace('+', ''), type: fits ? 'int8' : 'numeric' };
}

function numberLiteral(written: string): Literal {
  // Clients of earlier OData versions name the type with a letter.
  const text = written.replace(/[mdfl]$/i, '');
  if (/^[+-]?\d+$/.test(text)) return wholeLiteral(text);
  const value = Number(text);
  const isExact = Number.isFinite(value) && (String(value) === text || text.replace(/e.*|\D/gi, '').length <= 15);
  return isExact ? { value, decimal: text } : { value: text, type: 'numeric' };
}

function textLiteral(text: string): Literal {
  const prefix = text.slice(0, text.indexOf("'")).toLowerCase();
  const value = text.slice(prefix.length + 1, -1).replaceAll("''", "'");
  if (!prefix) return { value };
  if (prefix !== 'binary') throw unsupported(`A literal of the kind ${quoted(prefix)}`);
  const bytes = bytesOf(value);
  if (!bytes) throw badRequest('A binary literal must be in base64url.');
  return { value: bytes };
}

const instantLiteral = (text: string): Literal => ({ value: text.toUpperCase(), type: 'timestamptz' });

/** In this order, since a later pattern may match the start of an earlier one. */
const readers: Array<[RegExp, (text: string) => Literal]> = [
  [token(String.raw`[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}`), (value) => ({ value, type: 'uuid' })],
  // A plus that was not escaped has become a space.
  [token(String.raw`${DAY}T${CLOCK}(?:Z|[-+ ]\d\d:\d\d)`), (text) => instantLiteral(text.replace(' ', '+'))],
  [token(`${DAY}T${CLOCK}`), (text) => instantLiteral(`${text}Z`)],
  [token(DAY), (value) => ({ value, type: 'date' })],
  [token(CLOCK), (value) => ({ value, type: 'time' })],
  [token(String.raw`[+-]?\d+(?:\.\d+)?(?:e[+-]?\d+)?[mdfl]?`), numberLiteral],
  [/(?:-?INF|NaN)(?![\p{L}\p{N}_])/uy, (text) => ({ value: Number(text.replace('INF', 'Infinity')) })],
  [token('true|false|null'), (text) => ({ value: JSON.parse(text.toLowerCase()) as unknown })],
  [/[a-z.]*'[^']*(?:''[^']*)*'/iy, textLiteral],
];

export function readLiteral(scanner: Scanner): Literal | undefined {
  for (const [pattern, convert] of readers) {
    const text = scanner.match(pattern);
    if (text !== undefined) return convert(text);
  }
  return undefined;
}

/** A literal as a wire value of a field's type. */
export function wireOfLiteral({ value, decimal }: Literal, type = ''): unknown {
  if (value === null) return null;
  if (isJsonType(type)) return JSON.stringify(value);
  if (type === 'numeric') return decimal ?? value;
  return typeof value === 'string' && isMoment(type) ? momentFromText(type, value) : value;
}
