// GET on a resource.
import { badRequest } from '../../../../shared/errors.js';
import type { Field } from '../../../../shared/model/entity-type.js';
import { RawJson } from '../../json/exact-json.js';
import { isListType } from '../../json/field-json.js';
import { etagOf, expectedTag, matchesTag, requireTag } from '../etags.js';
import type { Exchange } from '../exchange.js';
import type { ODataResponse } from '../message.js';
import { allowOnly, SHAPING } from '../url/options.js';
import { deferredAmong, findRow, missing, type Resource, rowOf } from './resource.js';
import { shapeOf } from '../url/shape.js';
import { toOData } from '../values.js';
import { readCollection } from './collection.js';
import { referenceTo } from './entity-json.js';
import { entityResponse, jsonResponse, noContent, textResponse } from './responses.js';

async function readProperty(exchange: Exchange, resource: Resource, field: Field): Promise<ODataResponse> {
  const { type, suffix } = resource;
  allowOnly(exchange.options, []);
  exchange.access.requireRead(field);
  if (suffix && (suffix === '$count') !== isListType(field.type)) throw badRequest(`${field.name} has no ${suffix}.`);
  const row = await rowOf(exchange, resource, [field]);
  // A field that is hidden on this row reads as null.
  const wire = row[field.index] ?? null;
  const value = toOData(field, wire, exchange.format);
  if (value === null) return noContent;
  if (suffix === '$count' && Array.isArray(value)) return textResponse(String(value.length));
  if (!suffix) return jsonResponse(exchange, `${exchange.pathOf(type, row)}/${exchange.names.of(field)}`, { value });
  if (wire instanceof Uint8Array)
    return { status: 200, headers: { 'content-type': 'application/octet-stream' }, body: Buffer.from(wire) };
  return textResponse(value instanceof RawJson ? value.text : String(value as string));
}

async function readEntity(exchange: Exchange, resource: Resource): Promise<ODataResponse> {
  const { type, suffix, key } = resource;
  const { options, request } = exchange;
  allowOnly(options, suffix ? [] : SHAPING);
  const shape = shapeOf(options, type, exchange);
  const row = await findRow(exchange, resource, shape.select);
  if (!row && key) throw missing(type);
  if (!row) return noContent;
  if (suffix) return jsonResponse(exchange, '$ref', referenceTo(exchange, type, row));
  requireTag(expectedTag(exchange), type, row);
  const etag = etagOf(type, row);
  const held = request.headers['if-none-match'];
  // The tag says nothing of related entities or deferred fields.
  const isCovered = !shape.expand.length && !deferredAmong(shape.select).length;
  if (etag && held && isCovered && matchesTag(held, etag)) return { status: 304, headers: { etag } };
  return entityResponse(exchange, type, row, shape);
}

export function readResource(exchange: Exchange, resource: Resource): Promise<ODataResponse> {
  exchange.access.require(resource.type, 'read');
  if (resource.field) return readProperty(exchange, resource, resource.field);
  return resource.isCollection ? readCollection(exchange, resource) : readEntity(exchange, resource);
}
