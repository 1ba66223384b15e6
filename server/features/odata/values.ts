// Wire values as OData's primitive types.
import type { Field } from '../../../shared/model/entity-type.js';
import { RawJson } from '../json/exact-json.js';
import {
  base64Of,
  baseType,
  fieldFromJson,
  fieldToJson,
  isJsonType,
  isListType,
  itemFromJson,
  itemToJson,
} from '../json/field-json.js';
import type { Format } from './message.js';
import { isMoment, momentFromText, momentToText } from './moments.js';

const edmTypes = new Map([
  ['int2', 'Int16'],
  ['int4', 'Int32'],
  ['int8', 'Int64'],
  ['float4', 'Single'],
  ['float8', 'Double'],
  ['numeric', 'Decimal'],
  ['date', 'Date'],
  ['time', 'TimeOfDay'],
  ['timestamp', 'DateTimeOffset'],
  ['timestamptz', 'DateTimeOffset'],
  ['bool', 'Boolean'],
  ['uuid', 'Guid'],
  ['bytea', 'Binary'],
]);

/** OData 4.0 has no type for arbitrary JSON, so there it is text. */
const isUntyped = (type: string, { version }: Pick<Format, 'version'>): boolean =>
  isJsonType(type) && version !== '4.0';

export function edmTypeOf(type: string, format: Pick<Format, 'version'>): string {
  const base = baseType(type);
  const name = `Edm.${edmTypes.get(base) ?? (isUntyped(base, format) ? 'Untyped' : 'String')}`;
  return isListType(type) ? `Collection(${name})` : name;
}

const isFraction = (type: string): boolean => type === 'numeric' || type.startsWith('float');

export function toOData(field: Field, value: unknown, format: Format): unknown {
  if (value === null) return isListType(field.type) ? [] : null;
  return fieldToJson(field, value, (type, wire) => {
    if (wire instanceof Uint8Array) return base64Of(wire, 'base64url');
    if (isMoment(type)) return momentToText(type, wire as string);
    if (isJsonType(type)) return isUntyped(type, format) ? itemToJson(type, wire) : wire;
    if (!isFraction(type) && type !== 'int8') return wire;
    const digits = Object.is(wire, -0) ? '-0' : String(wire);
    if (/^(NaN|-?Infinity)$/.test(digits)) return digits.replace('Infinity', 'INF');
    return format.quotesNumbers && !type.startsWith('float') ? digits : new RawJson(digits);
  });
}

/** OData quotes only Int64 and Decimal, but Kendo UI's transport quotes every number. */
const isQuotedNumber = (type: string, text: string): boolean =>
  /^(int[24]|float[48])$/.test(type) && /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text));

export const fromOData = (field: Field, value: unknown, format: Format): unknown =>
  fieldFromJson(field, value, (type, json) => {
    if (typeof json !== 'string') return itemFromJson(type, json);
    if (isQuotedNumber(type, json)) return itemFromJson(type, new RawJson(json));
    if (isMoment(type)) return momentFromText(type, json);
    if (isJsonType(type) && !isUntyped(type, format)) return json;
    return itemFromJson(type, isFraction(type) ? json.replace(/^(-?)INF$/, '$1Infinity') : json);
  });

/** A key's value as it stands in a URL. */
export function keyLiteral(field: Field, wire: unknown): string {
  if (wire instanceof Uint8Array) return `binary'${base64Of(wire, 'base64url')}'`;
  const text = Array.isArray(wire) ? JSON.stringify(wire) : String(wire);
  if (field.type.startsWith('float')) return encodeURIComponent(text.replace('Infinity', 'INF'));
  const isBare = edmTypes.has(field.type) && !/BC|infinity|NaN|^\+/i.test(text);
  if (isBare) return encodeURIComponent(field.type === 'timestamp' ? `${text}Z` : text);
  return `'${encodeURIComponent(text.replaceAll("'", "''"))}'`;
}
