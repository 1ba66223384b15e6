// POST, PATCH, PUT and DELETE. Each is one save.
import { odataError, unsupported } from '../errors.js';
import type { Exchange } from '../exchange.js';
import type { ODataResponse } from '../message.js';
import { allowOnly, SHAPING } from '../url/options.js';
import type { Resource } from '../read/resource.js';
import { shapeOf } from '../url/shape.js';
import { changeExisting } from './change.js';
import { insertEntity } from './insert.js';
import { changeReference } from './references.js';

export function writeResource(exchange: Exchange, resource: Resource): Promise<ODataResponse> {
  const { method } = exchange.request;
  const { suffix, field, isCollection, type } = resource;
  const shaping = method === 'DELETE' || field ? [] : SHAPING;
  allowOnly(exchange.options, suffix === '$ref' ? ['$id'] : shaping);
  // A mistake in these is refused even when the response has no body.
  if (exchange.options.size) shapeOf(exchange.options, type, exchange);
  if (suffix === '$ref') return changeReference(exchange, resource);
  if (suffix === '$value') throw unsupported('Writing a raw $value');
  if (!suffix && isCollection && method === 'POST') return insertEntity(exchange, resource);
  if (!suffix && !isCollection && method !== 'POST') return changeExisting(exchange, resource);
  throw odataError('METHOD_NOT_ALLOWED', `${method} cannot be used on this resource.`);
}
