// A field's wire values as JSON, in both directions.
import { TierwireError } from '../../../shared/errors.js';
import { Invalid } from '../../../shared/model/codec.js';
import type { Field } from '../../../shared/model/entity-type.js';
import { RawJson, writeJson } from './exact-json.js';

export const isListType = (type: string): boolean => type.endsWith('[]');
export const baseType = (type: string): string => (isListType(type) ? type.slice(0, -2) : type);
export const isJsonType = (type: string): boolean => type === 'json' || type === 'jsonb';

const NOT_FINITE = /^(NaN|-?Infinity)$/;

/** Takes either base64 alphabet. */
export const bytesOf = (text: string): Uint8Array | undefined =>
  /^[\w+/-]*={0,2}$/.test(text) && text.length % 4 !== 1 ? new Uint8Array(Buffer.from(text, 'base64')) : undefined;

export const base64Of = (bytes: Uint8Array, alphabet: 'base64' | 'base64url' = 'base64'): string =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString(alphabet);

export const numberOf = (json: unknown): unknown =>
  json instanceof RawJson ? Number(json.text) : typeof json === 'string' && NOT_FINITE.test(json) ? Number(json) : json;

/** Neither direction is given null. */
type ItemMap = (type: string, item: unknown) => unknown;

export const itemToJson: ItemMap = (type, wire) => {
  if (isJsonType(type)) return new RawJson((wire as string).replace(/[\r\n]/g, ' '));
  if (wire instanceof Uint8Array) return base64Of(wire);
  if (Object.is(wire, -0)) return new RawJson('-0');
  const isText = type === 'int8' || (typeof wire === 'number' && !Number.isFinite(wire));
  return isText ? String(wire) : wire;
};

export const itemFromJson: ItemMap = (type, json) => {
  if (isJsonType(type)) return writeJson(json);
  if (type === 'bytea') return (typeof json === 'string' && bytesOf(json)) || json;
  // A parsed number prints as it was written, or it would have stayed raw.
  if (type === 'int8' && Number.isInteger(json) && !Number.isSafeInteger(json)) return String(json);
  if (json instanceof RawJson && (type === 'numeric' || type === 'int8'))
    return type === 'int8' ? json.text.replace(/\.0+$/, '') : json.text;
  return json instanceof RawJson || type.startsWith('float') ? numberOf(json) : json;
};

export function fieldToJson({ type }: Field, wire: unknown, map = itemToJson): unknown {
  const base = baseType(type);
  const each = (item: unknown): unknown =>
    item === null ? null : Array.isArray(item) ? item.map(each) : map(base, item);
  return each(wire);
}

export function invalidField({ owner, name }: Field, message: string): TierwireError {
  const issues = [{ type: owner.name, field: name, message }];
  return new TierwireError('VALIDATION_FAILED', `${owner.name}.${name} ${message}.`, {
    entity: owner.name,
    field: name,
    issues,
  });
}

export function fieldFromJson(field: Field, json: unknown, map = itemFromJson): unknown {
  const base = baseType(field.type);
  // A JSON column that cannot be NULL can still hold JSON's null.
  if (json === null) return isJsonType(field.type) && !field.nullable ? 'null' : null;
  const item = (value: unknown): unknown => (value === null ? null : map(base, value));
  const nested = (value: unknown): unknown => (Array.isArray(value) ? value.map(nested) : item(value));
  const isList = isListType(field.type) && Array.isArray(json);
  const wire = field.codec.accept(isList ? json.map(isJsonType(base) ? item : nested) : item(json));
  if (wire instanceof Invalid) throw invalidField(field, base === 'bytea' ? 'must be bytes in base64' : wire.message);
  return wire;
}
