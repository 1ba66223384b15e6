// Writes to `$ref`: linking and unlinking stored entities.
import { isToMany } from '../../../../shared/model/entity-type.js';
import { allOf } from '../../../../shared/query/tree.js';
import { odataError } from '../errors.js';
import { expectedTag, requireTag, taggedValues } from '../etags.js';
import { type Exchange, keyValuesOf } from '../exchange.js';
import type { ODataResponse } from '../message.js';
import { noContent } from '../read/responses.js';
import { equalTo, type Resource, rowOf, type Via } from '../read/resource.js';
import { bodyOf, control, Payload } from './payload.js';

/** Unties the entity that the path or, after a collection, `$id` names. */
async function unlink(exchange: Exchange, payload: Payload, resource: Resource, { relation, row }: Via): Promise<void> {
  const { type, isCollection } = resource;
  let { tree } = resource;
  if (isCollection) {
    const named = await payload.referenced(relation, exchange.options.get('$id'));
    tree = { ...tree, where: allOf(tree.where, equalTo(type.key, keyValuesOf(type, named))) };
  }
  const other = await rowOf(exchange, { ...resource, tree });
  if (!relation.onward) return payload.stored(type, other).pointAt(relation.foreignKey, null);
  for (const link of await payload.linksBetween(row, relation, other))
    payload.stored(relation.onward.child, link).removed = true;
}

export async function changeReference(exchange: Exchange, resource: Resource): Promise<ODataResponse> {
  const { method } = exchange.request;
  const { via, key } = resource;
  const links = via && !key && method === (isToMany(via.relation) ? 'POST' : 'PUT');
  if (!via || (!links && method !== 'DELETE')) {
    const message = 'A reference is added by POST, set by PUT and removed by DELETE on a relation.';
    throw odataError('METHOD_NOT_ALLOWED', message);
  }
  const { relation, row } = via;
  const tag = expectedTag(exchange);
  requireTag(tag, relation.owner, row);
  const payload = new Payload(exchange);
  const owner = payload.anchor(relation, row);
  if (tag !== undefined && relation.kind === 'belongsTo') owner.stored = taggedValues(relation.owner, row);
  if (links) await payload.bind(owner, relation, await payload.referenced(relation, control(bodyOf(exchange), 'id')));
  else if (relation.kind === 'belongsTo') owner.pointAt(relation.foreignKey, null);
  else await unlink(exchange, payload, resource, via);
  await exchange.save(payload.changes);
  return noContent;
}
