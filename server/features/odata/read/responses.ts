// The forms of a successful response.
import type { EntityType, Row } from '../../../../shared/model/entity-type.js';
import { type JsonObject, newObject } from '../../json/exact-json.js';
import { etagOf } from '../etags.js';
import type { Exchange } from '../exchange.js';
import { acceptedBy, jsonTypeOf, type ODataResponse, requireAccepted } from '../message.js';
import type { Shape } from '../url/shape.js';
import { writeEntities } from './entity-json.js';

export const noContent: ODataResponse = { status: 204, headers: {} };

export const textResponse = (body: string): ODataResponse => ({
  status: 200,
  headers: { 'content-type': 'text/plain; charset=utf-8' },
  body,
});

export function jsonResponse(exchange: Exchange, fragment: string, json: JsonObject): ODataResponse {
  const { format, visit, request, options } = exchange;
  requireAccepted(acceptedBy(request, options.get('$format')), 'json');
  const context = format.metadata === 'none' ? undefined : `${visit.root}$metadata${fragment && `#${fragment}`}`;
  const body = exchange.writeJson(Object.assign(newObject(), { '@odata.context': context }, json));
  return { status: 200, headers: { 'content-type': jsonTypeOf(format) }, body };
}

/** The properties of a context URL, such as `(name,orders(id))`. */
function selectList(exchange: Exchange, type: EntityType, { select, expand }: Shape): string {
  const { names, format } = exchange;
  const nested = expand.flatMap((expansion) => {
    const list = selectList(exchange, expansion.relation.target, expansion);
    const isListed = expansion.kind === 'entities' && (list || format.version !== '4.0');
    return isListed ? names.of(expansion.relation) + (list || '()') : [];
  });
  const items = [...(select ? [names.rowNumber(type) ?? [], select.map(names.of)].flat() : []), ...nested];
  return items.length ? `(${items.join(',')})` : '';
}

/** The fragment of the context URL for entities of this shape. */
export const contextOf = (exchange: Exchange, type: EntityType, shape: Shape): string =>
  exchange.names.ofSet(type) + selectList(exchange, type, shape);

export async function entityResponse(
  exchange: Exchange,
  type: EntityType,
  row: Row,
  shape: Shape,
): Promise<ODataResponse> {
  const [json = {}] = await writeEntities(exchange, type, [row], shape);
  const response = jsonResponse(exchange, `${contextOf(exchange, type, shape)}/$entity`, json);
  const etag = etagOf(type, row);
  return { ...response, headers: { ...response.headers, ...(etag && { etag }) }, path: exchange.pathOf(type, row) };
}
