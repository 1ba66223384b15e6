// A field's value as the text of a cell, and back.
import { badRequest } from '../../../shared/errors.js';
import { mapItems } from '../../../shared/model/array-items.js';
import { codecOf, Invalid } from '../../../shared/model/codec.js';
import type { FieldDescription } from '../../../shared/model/description.js';
import { parseJsonText, RawJson, writeJsonText } from '../../../shared/model/json-text.js';
import { type Entry, entryOf } from '../../../shared/tracking/state/entry.js';
import { briefOf, textOf } from '../values.js';

export const isTextual = ({ type }: FieldDescription): boolean => /^(text|varchar|char|bpchar|citext|name)$/.test(type);
export const isNumeric = ({ type }: FieldDescription): boolean => /^(int[248]|float[48]|numeric)$/.test(type);
export const isJson = ({ type }: FieldDescription): boolean => /^jsonb?$/.test(type);

export function choicesOf({ type, values }: FieldDescription): readonly string[] | undefined {
  return type === 'bool' ? ['true', 'false'] : type.endsWith('[]') ? undefined : values;
}

export function cellText(field: FieldDescription, value: unknown): string {
  if (value === null || value === undefined) return '';
  if (!isJson(field) && !field.type.endsWith('[]')) return textOf(value);
  // From the wire value, which has all the digits and microseconds.
  const wire = codecOf(field).toWire(value);
  if (!Array.isArray(wire)) return typeof wire === 'string' ? wire : textOf(value);
  const jsonOf = (item: unknown): unknown => {
    if (field.type.startsWith('json')) return parseJsonText(item as string, asTyped);
    if (typeof item === 'number' && Number.isFinite(item)) return Object.is(item, -0) ? asTyped('-0') : item;
    return typeof item === 'boolean' ? item : textOf(item);
  };
  return writeJsonText(mapItems(wire, jsonOf)) ?? '';
}

const asTyped = (digits: string): unknown => (String(Number(digits)) === digits ? Number(digits) : new RawJson(digits));

function parseScalar(type: string, text: string): unknown {
  if (/^(int[24]|float[48])$/.test(type)) return Number.isNaN(Number(text)) && text !== 'NaN' ? text : Number(text);
  if (type === 'bool') return text === 'true' ? true : text === 'false' ? false : text;
  if (type !== 'bytea') return text;
  if (!/^(\\x)?([\da-f]{2})*$/i.test(text)) throw badRequest('must be bytes in hexadecimal, such as \\x01ff');
  return Uint8Array.from(text.replace('\\x', '').match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
}

function parseJson(text: string, expected: string): unknown {
  try {
    return parseJsonText(text, asTyped);
  } catch {
    throw badRequest(`must be ${expected}`);
  }
}

function parseValue(field: FieldDescription, text: string): unknown {
  const { type } = field;
  if (isJson(field)) return parseJson(text, 'valid JSON');
  if (!type.endsWith('[]')) return parseScalar(type, text);
  const items = parseJson(text, 'a JSON array, such as ["a", "b"]');
  if (type.startsWith('json') || !Array.isArray(items)) return items;
  const itemType = type.slice(0, -2);
  return mapItems(items, (item) => {
    if (item instanceof RawJson) return parseScalar(itemType, item.text);
    return typeof item === 'string' ? parseScalar(itemType, item) : item;
  });
}

/** Throws an error whose message completes the field's name. Empty is null, except where it is a text of its own. */
export function parseCell(field: FieldDescription, typed: string): unknown {
  const text = isTextual(field) || field.values?.includes(typed) ? typed : typed.trim();
  if (text === '' && !isTextual(field)) return null;
  const value = parseValue(field, text);
  const wire = codecOf(field).toWire(value);
  if (wire instanceof Invalid) throw badRequest(wire.message.replace(/, but is .*/, ''));
  return value;
}

export function rowName(row: object): string {
  const { type, stored } = entryOf(row) as Entry;
  const key = type.key.map(({ name }) => briefOf((row as Record<string, unknown>)[name]));
  return stored ? `${type.name} ${key.join(', ')}` : `New ${type.name}`;
}
