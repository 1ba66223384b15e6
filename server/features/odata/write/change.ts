// PATCH, PUT and DELETE on an entity or one of its properties.
import { isDeepStrictEqual } from 'node:util';
import { badRequest, hasCode, TierwireError } from '../../../../shared/errors.js';
import { leavesOf, withLeaves } from '../../../../shared/model/array-items.js';
import { sameWire } from '../../../../shared/model/codec.js';
import { pairUp } from '../../../../shared/model/pair-up.js';
import { type EntityType, type Field, keyOf, type Row } from '../../../../shared/model/entity-type.js';
import type { Draft } from '../../json/change-set.js';
import { type JsonObject, parseJson, writeJson } from '../../json/exact-json.js';
import { baseType, invalidField } from '../../json/field-json.js';
import { etagOf, expectedTag, matchesTag, requireTag, stale, taggedValues } from '../etags.js';
import type { Exchange } from '../exchange.js';
import type { ODataResponse } from '../message.js';
import { isMoment } from '../moments.js';
import { noContent } from '../read/responses.js';
import { findRow, missing, type Resource } from '../read/resource.js';
import { fromOData, toOData } from '../values.js';
import { insertEntity } from './insert.js';
import { outcomeOf } from './outcome.js';
import { bodyOf, control, identityOf, Payload } from './payload.js';

// Each failed attempt means that another writer got through.
const MOST_ATTEMPTS = 50;

const survivesPut = ({ key, version, readOnly, generated, transient, custom, foreignKeys }: Field): boolean =>
  !!(key || version || readOnly || generated || transient || custom || foreignKeys.length);

/** PUT clears what the body leaves out, except what the caller was never sent or may not always write. */
function clearOmitted({ access }: Exchange, { type, changes }: Draft, row: Row): void {
  const isGuarded = (field: Field): boolean => access.checks(type).some((check) => check.field === field);
  for (const field of type.fields) {
    const isOmitted = changes[field.index] === undefined && row[field.index] !== undefined;
    if (!isOmitted || survivesPut(field) || !access.canWrite(field) || isGuarded(field)) continue;
    if (!field.nullable) throw invalidField(field, 'is required, since PUT replaces the whole entity');
    changes[field.index] = null;
  }
}

/** What a stored value becomes when it is read and sent back. Undefined when it could not be sent back. */
function echoOf({ format, limits }: Exchange, field: Field, wire: unknown): unknown {
  try {
    return fromOData(field, parseJson(writeJson(toOData(field, wire, format)), limits), format);
  } catch {
    return undefined;
  }
}

/** The same through a JavaScript client, whose numbers are doubles and whose dates end at the millisecond. */
function roughEchoOf({ format, limits }: Exchange, field: Field, wire: unknown): unknown {
  try {
    const read: unknown = JSON.parse(writeJson(toOData(field, wire, { ...format, quotesNumbers: false })));
    const held = isMoment(field.type) && typeof read === 'string' ? read.replace(/(\.\d{3})\d+/, '$1') : read;
    return fromOData(field, parseJson(JSON.stringify(held), limits), format);
  } catch {
    return undefined;
  }
}

function isUnchanged(exchange: Exchange, field: Field, changes: Row, row: Row, echoesAll: boolean): boolean {
  const given = changes[field.index];
  const stored = row[field.index];
  if (sameWire(given, stored)) return true;
  if (field.key) return keyOf([field], changes) === keyOf([field], row);
  // Decimals are compared by value, as keys are, since most JSON parsers make 2.3 of 2.30.
  const decimal = (wire: unknown): unknown => keyOf([{ type: 'numeric', index: 0 }], [wire]);
  const isSame = (wire: unknown): boolean =>
    wire !== undefined && (field.type === 'numeric' ? decimal(given) === decimal(wire) : sameWire(given, wire));
  if (isSame(stored) || isSame(echoOf(exchange, field, stored))) return true;
  // A version is never taken roughly: a rival's may differ in just the digits that were lost.
  return echoesAll && !field.version && isSame(roughEchoOf(exchange, field, stored));
}

/** The items of an array that come back as they were read keep what OData could not say of them. */
function withUnchangedItems(exchange: Exchange, field: Field, given: unknown, stored: unknown): unknown {
  const echo = Array.isArray(stored) && echoOf(exchange, field, stored);
  if (!Array.isArray(given) || !Array.isArray(echo) || !Array.isArray(stored)) return given;
  const part = [{ type: baseType(field.type), index: 0 }];
  const itemsOf = (wires: unknown[], seen: unknown[]) => {
    const keys = leavesOf(seen).map((item) => keyOf(part, [item]) ?? null);
    return leavesOf(wires).map((wire, at) => ({ wire, key: keys[at] }));
  };
  const items = itemsOf(given, given);
  const partners = pairUp(items, itemsOf(stored, echo), [({ key }, at) => `${at} ${key}`, ({ key }) => key]);
  return withLeaves(
    given,
    items.map((item, at) => (partners[at]?.key === item.key ? partners[at] : item)?.wire),
  );
}

/**
 * A value that is sent back as it was read is no change. It becomes an original, which the save checks.
 * `echoesAll` is for PUT, which has to send even what it does not mean to change.
 */
function dropUnchanged(exchange: Exchange, { type, changes }: Draft, row: Row, stored: Row, echoesAll: boolean): void {
  for (const field of type.fields) {
    const { index } = field;
    if (changes[index] === undefined || row[index] === undefined) continue;
    if (isUnchanged(exchange, field, changes, row, echoesAll)) {
      stored[index] = row[index];
      changes[index] = undefined;
    } else if (field.version) {
      const facts = { entity: type.name, field: field.name };
      throw new TierwireError('CONFLICT', `The ${type.name} has changed since this version was read.`, facts);
    } else changes[index] = withUnchangedItems(exchange, field, changes[index], row[index]);
  }
}

/** Checks the request's preconditions, and gives the values that the save must still find. */
function originalsOf(exchange: Exchange, type: EntityType, row: Row, body: JsonObject): Row {
  const tags = [expectedTag(exchange), control(body, 'etag')].filter((tag) => typeof tag === 'string');
  for (const tag of tags) requireTag(tag, type, row);
  const unwanted = exchange.request.headers['if-none-match'];
  if (unwanted && matchesTag(unwanted, etagOf(type, row))) throw stale(type);
  const stored = tags.some((tag) => tag.trim() !== '*') ? taggedValues(type, row) : identityOf(type, row);
  // Children may point at a unique key other than the primary one.
  for (const { index } of type.uniqueKeys.flat()) stored[index] = row[index];
  return stored;
}

async function change(exchange: Exchange, { type, field }: Resource, row: Row): Promise<ODataResponse> {
  const { request, names } = exchange;
  const removes = request.method === 'DELETE';
  const body = removes ? {} : bodyOf(exchange);
  const stored = originalsOf(exchange, type, row, body);
  if (field && !removes && body.value === undefined) throw badRequest('The body must be { "value": … }.');
  const payload = new Payload(exchange);
  const draft = payload.stored(type, row, stored);
  draft.removed = removes && !field;
  await payload.fill(draft, field ? { [names.of(field)]: body.value ?? null } : body);
  const replaces = request.method === 'PUT' && !field;
  if (replaces) clearOmitted(exchange, draft, row);
  dropUnchanged(exchange, draft, row, stored, replaces);
  await exchange.save(payload.changes);
  if (draft.removed) return noContent;
  const response = await outcomeOf(exchange, type, row);
  if (!field) return response;
  const { etag } = response.headers;
  return { status: 204, headers: etag ? { etag } : {} };
}

/** The save compares under its lock what was read here. If the row has moved on, the request is judged afresh. */
export async function changeExisting(exchange: Exchange, resource: Resource): Promise<ODataResponse> {
  const { method, headers } = exchange.request;
  const { type, field, key } = resource;
  let row = await findRow(exchange, resource);
  if (!row && key && !field && method !== 'DELETE' && headers['if-none-match'] === '*')
    return insertEntity(exchange, resource);
  exchange.access.require(type, method === 'DELETE' && !field ? 'delete' : 'update');
  for (let attempt = 1; row; attempt++) {
    try {
      return await change(exchange, resource, row);
    } catch (error) {
      if (!hasCode(error, 'CONFLICT') || attempt === MOST_ATTEMPTS) throw error;
      const current = await findRow(exchange, resource);
      if (isDeepStrictEqual(current, row)) throw error;
      row = current;
    }
  }
  throw missing(type);
}
