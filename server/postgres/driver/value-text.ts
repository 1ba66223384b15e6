// PostgreSQL's text forms to wire values and back.
import { parse as parseArray } from 'postgres-array';
import { canonicalInstant, rememberingLast } from '../../../shared/model/time-text.js';
import { type Instants, utcText } from './utc-text.js';

export type Parser = (text: string) => unknown;

function parseInstant(text: string): string | undefined {
  if (text[4] === '-' && text.endsWith('+00')) return `${text.slice(0, 10)}T${text.slice(11, -3)}Z`;
  const [, year, rest, era] = /^(\d+)(-.*?)( BC)?$/.exec(text) ?? [];
  if (!year) return text;
  const astronomical = era ? 1 - Number(year) : Number(year);
  const digits = String(Math.abs(astronomical));
  const iso =
    astronomical >= 0 && astronomical <= 9999
      ? digits.padStart(4, '0')
      : (astronomical < 0 ? '-' : '+') + digits.padStart(6, '0');
  // PostgreSQL reaches some twenty thousand years further than Date.
  return canonicalInstant(iso + rest) ?? 'infinity';
}

function formatInstant(iso: string): string {
  if (iso > '1') return iso;
  const [, year, rest] = /^([+-]\d{6}|0000)(-.*)$/.exec(iso) ?? [];
  if (!year) return iso;
  return Number(year) > 0 ? `${Number(year)}${rest}` : `${String(1 - Number(year)).padStart(4, '0')}${rest} BC`;
}

const parsers = new Map<string, Parser>([
  ['int2', Number],
  ['int4', Number],
  ['float4', Number],
  ['float8', Number],
  ['int8', (text) => (Number.isSafeInteger(Number(text)) ? Number(text) : text)],
  ['bool', (text) => text === 't'],
  ['bytea', (text) => Buffer.from(text.slice(2), 'hex')],
  ['timestamp', (text) => text.replace(' ', 'T')],
  ['timestamptz', rememberingLast(parseInstant)],
]);

/** Undefined for a type whose text is its wire value. */
export function parserOf(type: string, delimiter = ',', instants?: Instants): Parser | undefined {
  if (instants) {
    const parse = parserOf(type, delimiter) ?? String;
    return (text) => parse(utcText(text, instants));
  }
  if (!type.endsWith('[]')) return parsers.get(type);
  const parseItem = parsers.get(type.slice(0, -2)) ?? String;
  if (delimiter === ',') return (text) => parseArray(text, parseItem);
  // Only `box` has another delimiter, and its items are never quoted.
  return (text) => parseArray(text.replace(/\([^;{}]*\)/g, '"$&"').replaceAll(delimiter, ','), parseItem);
}

export function textOf(type: string, wire: unknown, delimiter = ','): string | null {
  if (typeof wire === 'string') return type.startsWith('timestamptz') ? formatInstant(wire) : wire;
  if (wire === null || wire === undefined) return null;
  if (wire instanceof Uint8Array) return `\\x${Buffer.from(wire.buffer, wire.byteOffset, wire.length).toString('hex')}`;
  return Array.isArray(wire)
    ? arrayText(type, wire, delimiter)
    : Object.is(wire, -0)
      ? '-0'
      : String(wire as number | boolean);
}

/** JavaScript prints -0 without its sign. */
const isPlainNumber = (item: unknown): item is number => typeof item === 'number' && !Object.is(item, -0);

/** An array literal of wire values. */
export function arrayText(type: string, items: readonly unknown[], delimiter = ','): string {
  if (items.every(isPlainNumber)) return `{${items.join(delimiter)}}`;
  const parts = items.map((item) => {
    if (isPlainNumber(item)) return item;
    if (Array.isArray(item)) return arrayText(type, item, delimiter);
    const text = textOf(type, item);
    return text === null ? 'NULL' : `"${/["\\]/.test(text) ? text.replace(/["\\]/g, '\\$&') : text}"`;
  });
  return `{${parts.join(delimiter)}}`;
}

export const quote = (identifier: string): string => `"${identifier.replaceAll('"', '""')}"`;
