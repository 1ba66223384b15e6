import type { EntityType, Row } from '../../../../shared/model/entity-type.js';
import { isGranted } from '../../../mapping/tables.js';
import { etagOf } from '../etags.js';
import { type Exchange, keyValuesOf } from '../exchange.js';
import { type ODataResponse, preference } from '../message.js';
import { entityResponse } from '../read/responses.js';
import { SHAPING } from '../url/options.js';
import { findRow } from '../read/resource.js';
import { type Expansion, shapeOf } from '../url/shape.js';

/**
 * The response to a write. `inserted` is given for a new entity, and holds the relations that had new ones in them.
 * It reads the entity again, since the right to write it is not the right to see it.
 */
export async function outcomeOf(
  exchange: Exchange,
  type: EntityType,
  saved: Row,
  inserted?: Expansion[],
): Promise<ODataResponse> {
  const { request, options, access, visit } = exchange;
  const resource = { type, tree: { entity: type.name, keys: [keyValuesOf(type, saved)] }, isCollection: false };
  const { columns } = exchange.call.runtime.data.tables.of(type);
  const isSelectable = columns.every((column) => column.field.deferred || isGranted(column, 'select'));
  const row = isSelectable && access.can(type, 'read') ? await findRow(exchange, resource) : undefined;
  const wish = preference(request, 'return');
  const isImplied = !!inserted || SHAPING.some((name) => options.has(name));
  const hasBody = !!row && (wish === 'representation' || (wish !== 'minimal' && isImplied));

  const path = exchange.pathOf(type, saved);
  const etag = row && etagOf(type, row);
  const headers: Record<string, string> = {};
  if (etag) headers.etag = etag;
  if (inserted) headers.location = visit.root + path;
  if (inserted && !hasBody) headers['odata-entityid'] = visit.root + path;
  if (wish === (hasBody ? 'representation' : 'minimal')) headers['preference-applied'] = `return=${wish}`;
  if (!hasBody) return { status: 204, headers, path };

  const asked = shapeOf(options, type, exchange);
  const shape = options.has('$expand') ? asked : { ...asked, expand: inserted ?? [] };
  const response = await entityResponse(exchange, type, row, shape);
  return { ...response, status: inserted ? 201 : 200, headers: { ...response.headers, ...headers } };
}
