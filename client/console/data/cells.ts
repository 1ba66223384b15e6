// A field's value as the text of a cell, and back.
import { badRequest } from '../../../shared/errors.js';
import { codecOf, Invalid } from '../../../shared/model/codec.js';
import type { FieldDescription } from '../../../shared/model/description.js';
import { type Entry, entryOf } from '../../../shared/tracking/entry.js';
import { briefOf, textOf } from '../values.js';

export const isTextual = ({ type }: FieldDescription): boolean => /^(text|varchar|char|bpchar|citext|name)$/.test(type);
export const isNumeric = ({ type }: FieldDescription): boolean => /^(int[248]|float[48]|numeric)$/.test(type);
export const isJson = ({ type }: FieldDescription): boolean => /^jsonb?$/.test(type);

export function choicesOf({ type, values }: FieldDescription): readonly string[] | undefined {
  return type === 'bool' ? ['true', 'false'] : type.endsWith('[]') ? undefined : values;
}

export function cellText(field: FieldDescription, value: unknown): string {
  if (value === null || value === undefined) return '';
  return isJson(field) ? JSON.stringify(value) : textOf(value);
}

function parseScalar(type: string, text: string): unknown {
  if (/^(int[24]|float[48])$/.test(type)) return Number.isNaN(Number(text)) && text !== 'NaN' ? text : Number(text);
  if (type === 'bool') return text === 'true' ? true : text === 'false' ? false : text;
  if (type !== 'bytea') return text;
  if (!/^(\\x)?([\da-f]{2})*$/i.test(text)) throw badRequest('must be bytes in hexadecimal, such as \\x01ff');
  return Uint8Array.from(text.replace('\\x', '').match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
}

function parseJson(text: string, expected: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw badRequest(`must be ${expected}`);
  }
}

function parseValue(field: FieldDescription, text: string): unknown {
  const { type } = field;
  if (isJson(field)) return parseJson(text, 'valid JSON');
  if (!type.endsWith('[]')) return parseScalar(type, text);
  const itemOf = (item: unknown): unknown => {
    if (Array.isArray(item)) return item.map(itemOf);
    return type === 'bytea[]' && typeof item === 'string' ? parseScalar('bytea', item) : item;
  };
  return itemOf(parseJson(text, 'a JSON array, such as ["a", "b"]'));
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
